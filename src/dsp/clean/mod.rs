//! Fits strong echoes and subtracts them.

pub(crate) mod atoms;
pub(crate) mod echo;
pub(crate) mod fit;
pub(crate) mod model;
pub(crate) mod nuller;
