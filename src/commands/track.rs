//! `simulate`, `replay` and `live`: a run, with the terminal around it.

use crate::console;
use crate::run::Settings;

pub fn run(settings: Settings) -> anyhow::Result<()> {
    let total_samples = settings.total_samples();
    let mut run = settings.open()?;
    let monitor = run.monitor();
    console::stop_on_interrupt(run.monitor())?;
    run.start_outputs()?;
    let mut outcome = console::with_progress(&monitor, total_samples, || run.run());
    if outcome.summary().pilots > 0 {
        console::report(&outcome.to_string());
    }
    let (page, locked) = (outcome.take_page(), outcome.check_lock());
    let ending = outcome.into_result().and(locked);
    if let Some(page) = page {
        page.stay_up(&ending);
    }
    ending
}
