//! The stationarity measure Ψ.
