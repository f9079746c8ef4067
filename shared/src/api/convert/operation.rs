use culet_proto::v1;

use super::macros::ProtoConvert;
use crate::api::*;

convert_structs! {
    Operation = Operation {
        id, kind, title, state, began, error, tasks, replayed_writes, skipped_patches, skipped_ids,
    }
    Task = Task { name, state, step, done, total, unit }
    OperationList = ListOperationsResponse { operations }

    Plan = Plan { moves, bytes, nodes, operation }
    Settings = UpdateSettingsResponse { moves_at_once, bandwidth, repair_after_seconds }
}

convert_enums! {
    OperationState { Running, Cancelling, Done, Cancelled, Failed } else Ok(Self::default());
    TaskState { Waiting, Running, Done, Undone } else Ok(Self::default());
    Unit { Bytes, Documents } else Ok(Self::default());
}
