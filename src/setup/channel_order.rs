//! How `--channels` and a file that lists the elements go together.

use tracing::info;

use super::Origin;

/// The entries to take of a file's `listed`, if not all as they stand. `what` is their name, such as
/// "the rows of a.csv".
///
/// A file of the whole input serves a run on some of its channels. One with an entry for each
/// chosen channel stays as it is, which cures swapped cables. As users may expect either, it says
/// which.
pub fn picked<'a>(origin: &'a Origin, listed: usize, what: &str) -> Option<&'a [usize]> {
    let chosen = origin.chosen_channels.as_deref()?;
    if chosen.len() < listed && origin.offered_channels == Some(listed) {
        info!(
            "--channels names fewer than all {listed}, so it picks {what}: each channel keeps the antenna of its own number"
        );
        return Some(chosen);
    }
    let moved = chosen.iter().enumerate().find(|(place, channel)| place != *channel);
    if let Some((place, channel)) = moved.filter(|_| chosen.len() == listed) {
        info!(
            "--channels names as many as {what}, so those stay in place, as for swapped cables: channel {channel} is \
             the antenna that the file lists as number {place}, counting from 0"
        );
    }
    None
}
