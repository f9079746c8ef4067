//! The search request and response, in their JSON form.

mod defaults;
mod explain;
mod request;
mod response;
mod suggest;

pub use defaults::*;
pub use explain::*;
pub use request::*;
pub use response::*;
pub use suggest::*;
