//! AC power flow with devices.
