//! Runs crews of threads and blocks until all are done; or all the blocks in steps, on the caller's
//! thread.

use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use anyhow::anyhow;
use cpu_time::ThreadTime;
use tracing::{Dispatch, dispatcher};

use super::monitor::Gauge;
use super::{Block, Monitor, Work, wake};

/// How often an idle thread looks for a request to stop.
const POLL: Duration = Duration::from_millis(100);
/// A thread waits this long for a block before it sleeps, as the block would stand still while the
/// thread wakes. It is about the time that a batch takes to read.
const SPIN: Duration = Duration::from_micros(150);

/// Blocks in pipeline order, and the threads that they share.
///
/// Each thread gives a turn to one block after another, and waits for any that another thread has.
/// So it takes the batch that it read to the end, while that is in its own core's cache.
pub(crate) struct Crew {
    pub blocks: Vec<Box<dyn Block>>,
    pub threads: usize,
}

impl Crew {
    pub fn of(block: Box<dyn Block>) -> Self {
        Self { blocks: vec![block], threads: 1 }
    }
}

/// Runs the crews, and gives the first failure.
///
/// A block that ends, fails or panics is finished and dropped. That closes its ports, so the end
/// spreads both ways and every output is completed.
pub(crate) fn run(crews: Vec<Crew>, monitor: &Monitor) -> anyhow::Result<()> {
    let blocks = crews.iter().flat_map(|crew| &crew.blocks);
    let mut places = 0..monitor.start(blocks.map(|block| block.name())).len();
    let run = Run::new(monitor);
    thread::scope(|scope| {
        let mut threads = Vec::new();
        for Crew { blocks, threads: count } in crews {
            let name = blocks.iter().map(|block| block.name()).collect::<Vec<_>>().join("+");
            let posts: Arc<[Post]> =
                blocks.into_iter().zip(places.by_ref()).map(Post::new).collect();
            let mates = threads.len()..threads.len() + count;
            for index in mates.clone() {
                tracing::debug!("thread {index} runs {name}");
                // A caller that takes the logs of its own thread gets those of the blocks too.
                let (run, logs) = (&run, dispatcher::get_default(Dispatch::clone));
                let (posts, mates) = (Arc::clone(&posts), mates.clone());
                let work =
                    move || dispatcher::with_default(&logs, || run.work(index, mates, &posts));
                match thread::Builder::new().name(name.clone()).spawn_scoped(scope, work) {
                    Ok(handle) => threads.push(handle.thread().clone()),
                    Err(error) => run.fail(anyhow!("cannot start a thread: {error}")),
                }
            }
        }
        run.threads.get_or_init(|| threads);
    });
    monitor.end();
    run.failure.into_inner().map_or(Ok(()), Err)
}

/// A block until it is done, and the place of its gauge. Only the threads of one crew contend for it.
struct Post {
    block: Mutex<Option<Box<dyn Block>>>,
    place: usize,
}

impl Post {
    fn new((block, place): (Box<dyn Block>, usize)) -> Self {
        Self { block: Mutex::new(Some(block)), place }
    }

    fn wait(&self) -> MutexGuard<'_, Option<Box<dyn Block>>> {
        let started = Instant::now();
        while started.elapsed() < SPIN {
            if let Ok(held) = self.block.try_lock() {
                return held;
            }
            thread::yield_now();
        }
        self.block.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs blocks on the caller's thread, behind a source that the caller keeps.
pub(crate) struct Stepper {
    posts: Vec<Post>,
    monitor: Arc<Monitor>,
    failure: Option<anyhow::Error>,
}

impl Stepper {
    pub fn new(
        source_name: &'static str,
        blocks: Vec<Box<dyn Block>>,
        monitor: Arc<Monitor>,
    ) -> Self {
        monitor.start([source_name].into_iter().chain(blocks.iter().map(|block| block.name())));
        Self { posts: blocks.into_iter().zip(1..).map(Post::new).collect(), monitor, failure: None }
    }

    /// Gives the source one turn, and then the blocks as many as they have work for.
    pub fn step(&mut self, source: &mut dyn Block) -> Work {
        let run = Run::new(&self.monitor);
        let work = run.step(source, &self.monitor.gauges()[0], &mut Instant::now());
        self.failure = self.failure.take().or(run.failure.into_inner());
        self.catch_up();
        work
    }

    /// Lets the blocks work until all are idle. Once the source has been dropped, they end.
    pub fn catch_up(&mut self) {
        let (run, mut clock) = (Run::new(&self.monitor), Instant::now());
        while run.round(&self.posts, &mut clock, |_| {}) == Work::Progress {}
        self.failure = self.failure.take().or(run.failure.into_inner());
    }

    /// Gives the first failure. The source must have been dropped.
    pub fn finish(&mut self) -> anyhow::Result<()> {
        self.catch_up();
        self.monitor.end();
        self.failure.take().map_or(Ok(()), Err)
    }
}

struct Run<'a> {
    monitor: &'a Monitor,
    threads: OnceLock<Vec<Thread>>,
    failure: OnceLock<anyhow::Error>,
}

impl<'a> Run<'a> {
    fn new(monitor: &'a Monitor) -> Self {
        Self { monitor, threads: OnceLock::new(), failure: OnceLock::new() }
    }

    /// As the thread of this `index`, which is one of the `mates` that share `posts`.
    fn work(&self, index: usize, mates: Range<usize>, posts: &[Post]) {
        wake::register_thread(index);
        let threads = self.threads.wait();
        let wake_others = |work: Work| {
            // There may be more where that came from.
            let mates = mates.clone().filter(|&mate| mate != index && work != Work::Idle);
            let due = wake::take_due().chain(mates);
            due.filter_map(|due| threads.get(due)).for_each(Thread::unpark)
        };
        let mut clock = Instant::now();
        loop {
            match self.round(posts, &mut clock, wake_others) {
                Work::Progress => {}
                Work::Idle => {
                    thread::park_timeout(POLL);
                    clock = Instant::now();
                }
                Work::Done => return wake_others(Work::Done),
            }
        }
    }

    /// Gives each block a turn. It is done once all of them were.
    fn round(&self, posts: &[Post], clock: &mut Instant, after_each: impl Fn(Work)) -> Work {
        let (mut has_worked, mut is_done) = (false, true);
        for post in posts {
            let mut held = post.block.try_lock().unwrap_or_else(|_| {
                let held = post.wait();
                *clock = Instant::now();
                held
            });
            let Some(block) = held.as_mut() else { continue };
            let work = self.step(block.as_mut(), &self.monitor.gauges()[post.place], clock);
            if work == Work::Done {
                self.guard(block.name(), || block.finish());
                // That closes its ports, which is news too.
                *held = None;
            }
            drop(held);
            after_each(work);
            (has_worked, is_done) = (has_worked || work != Work::Idle, false);
        }
        match (is_done, has_worked) {
            (true, _) => Work::Done,
            (false, true) => Work::Progress,
            (false, false) => Work::Idle,
        }
    }

    fn step(&self, block: &mut dyn Block, gauge: &Gauge, clock: &mut Instant) -> Work {
        let queue = block.queue();
        let processor_time = block.waits().then(ThreadTime::now);
        let work = self.guard(block.name(), || block.work()).unwrap_or(Work::Done);
        let started = std::mem::replace(clock, Instant::now());
        gauge.record(processor_time.map_or(*clock - started, |time| time.elapsed()), queue);
        work
    }

    fn guard<T>(&self, name: &str, action: impl FnOnce() -> anyhow::Result<T>) -> Option<T> {
        catch_unwind(AssertUnwindSafe(action))
            .unwrap_or_else(|_| {
                Err(anyhow!("the {name} block crashed, which is a bug in beamtrack"))
            })
            .map_err(|error| self.fail(error))
            .ok()
    }

    fn fail(&self, error: anyhow::Error) {
        self.failure.get_or_init(|| error);
        self.monitor.stop();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::{Input, Output, link, ready};

    struct Counter(Output<u32>, std::ops::Range<u32>);

    impl Block for Counter {
        fn name(&self) -> &'static str {
            "counter"
        }

        fn work(&mut self) -> anyhow::Result<Work> {
            let batch = ready!(self.0.batch());
            *batch = ready!(self.1.next().ok_or(Work::Done));
            self.0.send();
            Ok(Work::Progress)
        }
    }

    struct Relay(Input<u32>, Output<u32>, fn(u32) -> anyhow::Result<()>);

    impl Block for Relay {
        fn name(&self) -> &'static str {
            "relay"
        }

        fn work(&mut self) -> anyhow::Result<Work> {
            ready!(self.1.batch());
            self.2(*ready!(self.0.batch()))?;
            self.0.forward(Some(&mut self.1));
            Ok(Work::Progress)
        }
    }

    /// Publishes what it got only in `finish`.
    struct Collector(Input<u32>, Vec<u32>, Arc<Mutex<Vec<u32>>>);

    impl Block for Collector {
        fn name(&self) -> &'static str {
            "collector"
        }

        fn work(&mut self) -> anyhow::Result<Work> {
            self.1.push(*ready!(self.0.batch()));
            self.0.release();
            Ok(Work::Progress)
        }

        fn finish(&mut self) -> anyhow::Result<()> {
            *self.2.lock().unwrap() = std::mem::take(&mut self.1);
            Ok(())
        }
    }

    /// The blocks share so many `threads`, or have one each.
    fn run_chain(
        count: u32,
        check: fn(u32) -> anyhow::Result<()>,
        threads: Option<usize>,
    ) -> (Result<(), String>, Vec<u32>) {
        let ((first_out, first_in), (second_out, second_in)) = (link(3, || 0), link(2, || 0));
        let collected = Arc::default();
        let blocks: Vec<Box<dyn Block>> = vec![
            Box::new(Counter(first_out, 0..count)),
            Box::new(Relay(first_in, second_out, check)),
            Box::new(Collector(second_in, Vec::new(), Arc::clone(&collected))),
        ];
        let crews = match threads {
            Some(threads) => vec![Crew { blocks, threads }],
            None => blocks.into_iter().map(Crew::of).collect(),
        };
        let result = run(crews, &Monitor::default()).map_err(|error| error.to_string());
        (result, collected.lock().unwrap().clone())
    }

    #[test]
    fn everything_arrives_in_order_through_short_queues() {
        for threads in [Some(1), Some(3), None] {
            assert_eq!(run_chain(5000, |_| Ok(()), threads), (Ok(()), (0..5000).collect()));
        }
    }

    #[test]
    fn a_failing_block_ends_an_endless_run_and_outputs_are_finished() {
        for threads in [Some(1), Some(3), None] {
            let outcome = run_chain(
                u32::MAX,
                |n| if n < 100 { Ok(()) } else { Err(anyhow!("broken")) },
                threads,
            );
            assert_eq!(outcome, (Err("broken".into()), (0..100).collect()));
        }
    }

    #[test]
    fn a_panicking_block_does_the_same_and_is_named() {
        let (result, collected) =
            run_chain(u32::MAX, |n| if n < 100 { Ok(()) } else { panic!("on purpose") }, Some(2));
        assert!(result.unwrap_err().contains("relay block crashed"));
        assert_eq!(collected, (0..100).collect::<Vec<_>>());
    }
}
