//! The values of `--emitter`, `--jammer` and `--modulation`.

use beamtrack_blocks::{Emitter, Modulation};
use beamtrack_tracking::Direction;

use super::values::{direction, hertz, positive_hertz, within};

const KINDS: [(&str, Modulation); 5] = [
    ("noise", Modulation::Noise),
    ("carrier", Modulation::Carrier),
    ("fm", Modulation::Fm),
    ("qpsk", Modulation::Qpsk),
    ("chirp", Modulation::Chirp),
];
const KEYS: &str = "elevation, speed, db, offset, kind, bandwidth, on and every";

fn level_db(text: &str) -> Result<f64, String> {
    within(-200.0, 100.0)(text)
}

pub fn modulation(text: &str) -> Result<Modulation, String> {
    let kind = KINDS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
    kind.map(|(_, kind)| *kind).ok_or("expected noise, carrier, fm, qpsk or chirp".into())
}

pub fn jammer(text: &str) -> Result<Emitter, String> {
    let (place, level) =
        text.rsplit_once(':').ok_or("expected DEG:DB or DEG,EL:DB, such as -30:20")?;
    Ok(Emitter::new(direction(place)?, level_db(level)?))
}

pub fn emitter(text: &str) -> Result<Emitter, String> {
    let mut parts = text.split(',');
    let azimuth_deg = within(-360.0, 360.0)(parts.next().unwrap_or_default())
        .map_err(|problem| format!("it starts with an angle, such as 25,offset=100k: {problem}"))?;
    let (mut emitter, mut bursts_s) = (Emitter::new(Direction::level(azimuth_deg), 0.0), [None; 2]);
    emitter.modulation = Modulation::Fm;
    for part in parts {
        let (key, value) =
            part.split_once('=').ok_or(format!("expected KEY=VALUE, with the keys {KEYS}"))?;
        let key = key.trim().to_lowercase();
        let named = |problem: String| format!("{key}: {problem}");
        match key.as_str() {
            "elevation" => {
                emitter.direction =
                    Direction::new(azimuth_deg, within(-90.0, 90.0)(value).map_err(named)?)
            }
            "speed" => emitter.speed_deg_per_s = within(-1e9, 1e9)(value).map_err(named)?,
            "db" => emitter.level_db = level_db(value).map_err(named)?,
            "offset" => emitter.offset_hz = hertz(value).map_err(named)?,
            "kind" => emitter.modulation = modulation(value).map_err(named)?,
            "bandwidth" => emitter.bandwidth_hz = Some(positive_hertz(value).map_err(named)?),
            "on" | "every" => {
                bursts_s[usize::from(key == "every")] =
                    Some(within(1e-9, 1e9)(value).map_err(named)?)
            }
            _ => return Err(format!("{key} is no key of an emitter; they are {KEYS}")),
        }
    }
    emitter.bursts_s = match bursts_s {
        [None, None] => None,
        [Some(on_s), Some(every_s)] if on_s <= every_s => Some([on_s, every_s]),
        _ => return Err("a burst is on=SECONDS in every=SECONDS, which is no shorter".into()),
    };
    Ok(emitter)
}
