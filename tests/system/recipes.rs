//! Runs the requests of `docs/recipes.md`, and holds their answers to the ones printed there.

use serde_json::Value as Json;

use crate::harness::{Cluster, Http};

/// Whether `answer` has all that the page shows. The page may leave out keys, but no element of a list.
fn shows(shown: &Json, answer: &Json) -> bool {
    match (shown, answer) {
        (Json::Object(shown), _) => shown.iter().all(|(key, shown)| shows(shown, &answer[key])),
        (Json::Array(shown), Json::Array(answer)) => {
            shown.len() == answer.len() && shown.iter().zip(answer).all(|(shown, answer)| shows(shown, answer))
        }
        _ => shown == answer,
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_recipes_give_the_answers_that_they_show() {
    let cluster = Cluster::single().await;
    let http = Http::new(cluster.address());
    let (mut answer, mut checked) = (Json::Null, 0);
    for block in include_str!("../../docs/recipes.md").split("```").skip(1).step_by(2) {
        if let Some(command) = block.strip_prefix("sh\ncurl -X ") {
            let (target, body) =
                command.trim_end().strip_suffix('\'').and_then(|rest| rest.split_once(" -d '")).unwrap();
            let (method, url) = target.split_once(' ').unwrap();
            let path = url.trim_matches('\'').strip_prefix("localhost:7420").unwrap();
            answer = http.send(method, path, body.to_owned()).await.unwrap().into_result().unwrap();
        } else {
            let shown = serde_json::from_str(block.strip_prefix("json\n").unwrap()).unwrap();
            assert!(shows(&shown, &answer), "the page shows {shown:#}, and the answer is {answer:#}");
            checked += 1;
        }
    }
    assert_eq!(checked, 4);
}
