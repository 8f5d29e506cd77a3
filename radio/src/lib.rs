//! SoapySDR radio arrays and links to phase shifters.
