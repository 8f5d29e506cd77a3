//! How an option's definition says that recordings keep it.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::values::tracker_named;
use beamtrack_tracking::{Direction, TrackerKind};

/// When a replay takes an option from the recording. A flag always wins.
#[derive(Clone, Copy, PartialEq)]
pub enum Holds {
    Always,
    /// Unless `--pilot` names another kind.
    SamePilot,
    /// The same, or if transmitters take turns, which they do whatever is listened for.
    SameSlots,
    /// As `SamePilot`, and unless flags describe a burst.
    SameBurst,
    /// Unless `--channels` makes it another rig.
    SameChannels,
    /// Unless flags describe the array.
    SameArray,
    /// Unless `--calibration` or `--coherent` takes the place of a measurement.
    SameCalibration,
    /// Unless `--tracker` names another.
    SameTracker,
}

/// An option that recordings keep.
pub struct Kept<'a> {
    /// In the recording's metadata, without the prefix.
    pub key: &'static str,
    pub holds: Holds,
    pub value: Box<dyn Stored + 'a>,
}

/// An option's value, as metadata holds it.
pub trait Stored {
    fn get(&self) -> Value;

    fn set(&mut self, value: &Value) -> anyhow::Result<()>;

    /// Fails for a value that no release could have written.
    fn check(&mut self, value: &Value) -> anyhow::Result<()> {
        self.set(value)
    }
}

/// Whether a value says anything. Those that do not are left out of a recording.
pub fn is_set(value: &Value) -> bool {
    !matches!(value, Value::Null | Value::Bool(false))
        && value.as_array().is_none_or(|items| !items.is_empty())
}

impl<T: Serialize + DeserializeOwned> Stored for &mut T {
    fn get(&self) -> Value {
        serde_json::to_value(self).unwrap_or_default()
    }

    fn set(&mut self, value: &Value) -> anyhow::Result<()> {
        **self = T::deserialize(value)?;
        Ok(())
    }
}

/// A tracker, by a name that may be that of a later release's.
pub struct TrackerName<'a>(pub &'a mut Option<TrackerKind>);

impl Stored for TrackerName<'_> {
    fn get(&self) -> Value {
        self.0.map(TrackerKind::name).into()
    }

    fn set(&mut self, value: &Value) -> anyhow::Result<()> {
        let name = value.as_str().unwrap_or_default();
        *self.0 = tracker_named(name);
        anyhow::ensure!(self.0.is_some(), "the tracker '{name}' is unknown; give --tracker");
        Ok(())
    }

    fn check(&mut self, value: &Value) -> anyhow::Result<()> {
        (&mut String::new()).set(value)
    }
}

/// Directions, each as its azimuth and elevation in degrees.
pub struct Directions<'a>(pub &'a mut Vec<Direction>);

impl Stored for Directions<'_> {
    fn get(&self) -> Value {
        self.0.iter().map(|it| Value::from([it.azimuth_deg(), it.elevation_deg()])).collect()
    }

    fn set(&mut self, value: &Value) -> anyhow::Result<()> {
        let pairs: Vec<[f64; 2]> = serde_json::from_value(value.clone())?;
        *self.0 =
            pairs.into_iter().map(|[az_deg, el_deg]| Direction::new(az_deg, el_deg)).collect();
        Ok(())
    }
}

/// Defines a struct of options. Recordings keep those fields that end in `=> "key" if HOLDS`, where
/// `HOLDS` is one of [`Holds`]. With `as WRAPPER`, that is how the value is [`Stored`].
macro_rules! recorded_options {
    (
        $(#[$meta:meta])*
        pub struct $name:ident {
            $(
                $(#[$field_meta:meta])*
                pub $field:ident: $type:ty $(=> $key:literal $(as $wrapper:ident)? if $holds:ident)?,
            )*
        }
    ) => {
        $(#[$meta])*
        pub struct $name {
            $($(#[$field_meta])* pub $field: $type,)*
        }

        impl $name {
            fn kept(&mut self) -> Vec<Kept<'_>> {
                vec![$($(Kept {
                    key: $key,
                    holds: Holds::$holds,
                    value: Box::new($($wrapper)?(&mut self.$field)),
                },)?)*]
            }
        }
    };
}
pub(super) use recorded_options;
