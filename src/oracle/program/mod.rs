//! An external program as a black box.
