//! A build without radios says how to get them.
#![cfg(not(feature = "soapy"))]

use beamtrack_radio::{RadioSettings, Receiver, Transmitter, list_devices};

#[test]
fn every_radio_call_says_how_to_get_the_feature() {
    let settings = RadioSettings::default();
    for error in [
        Receiver::open(&settings).err(),
        Transmitter::open(&settings).err(),
        list_devices("").err(),
    ] {
        let message = error.unwrap().to_string();
        assert!(message.contains("libsoapysdr-dev") && message.contains("--features soapy"));
    }
}
