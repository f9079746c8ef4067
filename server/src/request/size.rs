//! Estimates, before a request is parsed, how much memory it will take once parsed.
//!
//! Two bytes of JSON or protobuf can expand to a value of 40 bytes, or for a facet of 500. So the values and facets in
//! a body are counted first, which takes no memory. Documents are not counted, since they are never parsed into a tree.

use std::cell::Cell;
use std::collections::HashMap;
use std::sync::LazyLock;

use culet_shared::{Limits, Result};
use prost::Message;
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use prost_types::FileDescriptorSet;
use serde::Deserialize;

use super::body::BodyReservation;

/// A body up to this size cannot expand enough to matter, and is not checked.
pub(crate) const SMALL_BYTES: usize = 2 << 10;
const BYTES_PER_VALUE: usize = 48;
/// prost refuses a message that is nested deeper.
const MAX_DEPTH: usize = 100;

/// The numbers of values and facets in a request's body.
#[derive(Default)]
pub(crate) struct RequestSize {
    values: usize,
    facets: usize,
}

thread_local! {
    /// How many facets [`FacetTree`] has met in the body being measured. The count is kept outside the parser's result
    /// so that a malformed body has one too: parsing it allocates its facets before it fails.
    static FACETS_SEEN: Cell<usize> = const { Cell::new(0) };
}

/// Deserializes a search or a facet only to count its nested facets.
struct FacetTree;

impl<'de> Deserialize<'de> for FacetTree {
    fn deserialize<D: serde::Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Inner {
            #[serde(rename = "facets", default)]
            _facets: Option<Vec<FacetTree>>,
            /// `SuggestFacets` has its search here.
            #[serde(rename = "query", default)]
            _query: Option<Box<Inner>>,
        }
        FACETS_SEEN.set(FACETS_SEEN.get() + 1);
        Inner::deserialize(json).map(|_| Self)
    }
}

/// For each message of the public API, the type of each of its fields that is a message.
type Nesting = HashMap<String, HashMap<u32, String>>;

static DESCRIPTORS: LazyLock<FileDescriptorSet> =
    LazyLock::new(|| FileDescriptorSet::decode(culet_proto::v1::FILE_DESCRIPTOR_SET).expect("the build wrote it"));

static NESTING: LazyLock<Nesting> = LazyLock::new(|| {
    let (mut nesting, mut open) = (Nesting::new(), Vec::new());
    for file in &DESCRIPTORS.file {
        open.extend(file.message_type.iter().map(|message| (format!(".{}", file.package()), message)));
    }
    while let Some((scope, message)) = open.pop() {
        let name = format!("{scope}.{}", message.name());
        open.extend(message.nested_type.iter().map(|nested| (name.clone(), nested)));
        let fields = message.field.iter().filter_map(|field| Some((field.number() as u32, field.type_name.clone()?)));
        nesting.insert(name, fields.collect());
    }
    nesting
});

impl RequestSize {
    /// Measures a JSON body. Malformed JSON gets an arbitrary size here, and is refused when it is parsed.
    pub fn of_json(body: &[u8], is_search: bool) -> Self {
        let (mut values, mut in_string, mut is_escaped) = (0, false, false);
        for &byte in body {
            in_string ^= byte == b'"' && !is_escaped;
            is_escaped = in_string && byte == b'\\' && !is_escaped;
            values += usize::from(!in_string && matches!(byte, b',' | b'[' | b'{'));
        }
        let body = body.strip_prefix("\u{feff}".as_bytes()).unwrap_or(body);
        FACETS_SEEN.set(0);
        if is_search {
            _ = serde_json::from_slice::<FacetTree>(body);
        }
        Self { values, facets: FACETS_SEEN.get().saturating_sub(1) }
    }

    /// Measures the request message of an RPC, which is named as `Service/Method`.
    pub fn of_protobuf(body: &[u8], rpc: &str) -> Self {
        let services = DESCRIPTORS.file.iter().flat_map(|file| &file.service);
        let mut methods =
            services.flat_map(|service| service.method.iter().map(move |method| (service.name(), method)));
        let method = methods.find(|(service, method)| rpc.split_once('/') == Some((service, method.name())));
        let mut size = Self::default();
        size.add_message(body, method.map_or("", |(_, method)| method.input_type()), 0);
        size
    }

    /// Counts a message's fields recursively. It stops at malformed input, as prost will.
    fn add_message(&mut self, mut bytes: &[u8], name: &str, depth: usize) -> Option<()> {
        let fields = NESTING.get(name).filter(|_| depth <= MAX_DEPTH)?;
        self.facets += usize::from(name == ".culet.v1.Facet");
        while let Ok((tag, wire_type)) = decode_key(&mut bytes) {
            self.values += 1;
            match fields.get(&tag).filter(|_| wire_type == WireType::LengthDelimited) {
                Some(inner) => {
                    let length = decode_varint(&mut bytes).ok()?.try_into().ok()?;
                    self.add_message(bytes.split_off(..length)?, inner, depth + 1);
                }
                None => skip_field(wire_type, tag, &mut bytes, DecodeContext::default()).ok()?,
            }
        }
        Some(())
    }

    /// Refuses a request that is too large, and charges any other to the budget of the bodies in flight.
    pub fn admit(self, limits: &Limits, reservation: &BodyReservation) -> Result<()> {
        limits.facets.check(self.facets, "facets in the request")?;
        if self.values > (limits.body_bytes.max / BYTES_PER_VALUE).max(SMALL_BYTES) {
            let fault = format!("the request's {} values would take too many bytes", self.values);
            return Err(limits.body_bytes.exceeded(fault));
        }
        reservation.charge(self.values * BYTES_PER_VALUE)
    }
}
