//! `/metrics`, in Prometheus's text format.
//!
//! Counters and histograms are global, and are defined beside the code that updates them. Gauges are computed from the
//! server's state at each scrape, so they cost nothing in between, and a dropped collection leaves no series.

mod cluster;
mod replicas;

use std::collections::BTreeMap;
use std::num::NonZero;

use axum::http::header;
use axum::response::{IntoResponse, Response};
use culet_replication::DiskSpace;
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{GaugeVec, Opts, TEXT_FORMAT, TextEncoder};

use crate::container;
use crate::services::Services;

/// Renders all metrics from local state. It blocks, and calls no other member.
pub(crate) fn scrape(services: &Services, is_ready: bool) -> Response {
    let mut gauges = Gauges::default();
    process(&mut gauges, services, is_ready);
    let last_known = services.coordinator.as_ref().and_then(|coordinator| coordinator.admin.last_known().ok());
    if let Some((status, raft)) = last_known {
        cluster::measure(&mut gauges, &status);
        replicas::coordinator(&mut gauges, &raft);
    }
    for (collection, report) in services.node.iter().flat_map(|node| node.replicas()) {
        replicas::shard(&mut gauges, &collection, &report);
    }
    // raft-engine registers metrics of its own, whose names Culet cannot keep stable.
    let counted = prometheus::gather().into_iter().filter(|family| !family.get_name().starts_with("raft_engine_"));
    let families: Vec<_> = gauges.into_families().chain(counted).collect();
    let text = TextEncoder::new().encode_to_string(&families).expect("no family is empty or nameless");
    ([(header::CONTENT_TYPE, TEXT_FORMAT)], text).into_response()
}

fn process(gauges: &mut Gauges, services: &Services, is_ready: bool) {
    let labels = [("version", env!("CARGO_PKG_VERSION")), ("role", services.role)];
    gauges.set("culet_build_info", "Always 1.", &labels, 1);
    gauges.set("culet_ready", "Whether /readyz passes.", &[], is_ready.into());
    let threads = std::thread::available_parallelism().map_or(1, NonZero::get);
    gauges.set("culet_cpu_limit_cores", "The cores that the thread pools are sized for.", &[], threads as u64);
    if let Some(limit) = container::memory_limit() {
        gauges.set("culet_memory_limit_bytes", "The limit of the process's control group.", &[], limit);
    }
    if let Some(DiskSpace { free, total }) = DiskSpace::of(services.host.path()) {
        gauges.set("culet_disk_free_bytes", "Room on the data folder's disk.", &[], free);
        gauges.set("culet_disk_size_bytes", "The size of the data folder's disk.", &[], total);
    }
}

/// The gauges of one scrape.
#[derive(Default)]
struct Gauges(BTreeMap<&'static str, GaugeVec>);

impl Gauges {
    /// A gauge must have the same labels each time.
    fn set(&mut self, name: &'static str, help: &str, labels: &[(&str, &str)], value: u64) {
        let (names, values): (Vec<_>, Vec<_>) = labels.iter().copied().unzip();
        let new = || GaugeVec::new(Opts::new(name, help), &names).expect("the names are our own, and valid");
        self.0.entry(name).or_insert_with(new).with_label_values(&values).set(value as f64);
    }

    fn into_families(self) -> impl Iterator<Item = MetricFamily> {
        self.0.into_values().flat_map(|gauge| gauge.collect())
    }
}
