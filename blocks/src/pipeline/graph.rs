//! A pipeline under construction. Each method adds a block: it takes the block's inputs, and gives
//! its outputs.

use std::sync::Arc;

use anyhow::{Context, ensure};
use beamtrack_iq::{IqWriter, SigmfWriter};
use beamtrack_tracking::{Array, Direction, Tracker};

use super::layout::{Layout, Role, Shifters};
use super::summary::Results;
use super::{Feed, Pipeline};
use crate::calibration::{Calibrator, FaultyElements, Learner, Order, Stepping, has_weak_elements};
use crate::detector::{Listening, Wants};
use crate::health::Gains;
use crate::messages::{BATCH_ENTRIES, Command, Events, Reports, SampleBatch};
use crate::receiver::{Detector, DetectorSetup, VirtualShifters};
use crate::runtime::{Block, Crew, Input, Output, link};
use crate::sample_block::Hosted;
use crate::schedule::{Schedule, SharedLedger};
use crate::sink::{BeamOut, Contents, ProbeSink, Probes, Recorder, Reporter, WeightSink};
use crate::source::{Allowance, FedSource, Inputs, Simulator, StreamSource};
use crate::tracker::{ManagerSetup, TrackerBlock};
use crate::{
    Calibration, Monitor, Nulls, Observer, Pilot, SampleBlock, Scene, ShifterTiming, Stream,
    Survey, WeightsLink,
};

/// The batches of events, reports or commands that a link holds.
const DEPTH: usize = 8;

pub(super) type Threads = Vec<Crew>;
type Samples = Input<SampleBatch>;

pub(super) struct Graph {
    blocks: Vec<(Role, Box<dyn Block>)>,
    layout: Layout,
    array: Array,
    data_array: Array,
    pilot: Pilot,
    /// The transmitters that take turns, and the sources in each slot.
    beams: usize,
    sources: usize,
    nulls: Nulls,
    rate_hz: f64,
    slots: Option<u64>,
    pace: Option<f64>,
    shifter_timing: ShifterTiming,
    path_gain_is_known: bool,
    calibration_direction: Option<Direction>,
    has_saved_calibration: bool,
    /// Whether the run measures the elements or the pattern, and so cannot know their gains.
    measures_array: bool,
    /// What a calibrator that measures the elements leaves for later blocks.
    faulty_elements: Option<FaultyElements>,
    orders: Option<Input<Order>>,
    /// Known once the source has been added.
    inputs: Inputs,
    /// The ends that the caller of a feed holds.
    fed_source: Option<FedSource>,
    probes: Option<Arc<Probes>>,
    /// Only behind real shifters.
    ledger: Option<SharedLedger>,
    monitor: Arc<Monitor>,
}

impl Graph {
    pub fn of(pipeline: &Pipeline) -> anyhow::Result<Self> {
        let (layout, (array, data_array)) = (Layout::of(pipeline)?, pipeline.arrays()?);
        let has_saved_calibration = match &pipeline.calibration {
            Some(calibration) => matches!(calibration, Calibration::Known(_)),
            None => array.pattern().is_some() && layout.shifters != Shifters::Simulated,
        };
        Ok(Self {
            blocks: Vec::new(),
            layout,
            array,
            data_array,
            pilot: pipeline.pilot.clone(),
            beams: pipeline.turns(),
            sources: pipeline.trackers.len() / pipeline.turns().max(1),
            nulls: pipeline.nulls.clone(),
            rate_hz: pipeline.rate_hz,
            slots: pipeline.slots,
            pace: pipeline.pace,
            shifter_timing: pipeline.shifter_timing,
            path_gain_is_known: pipeline.path_gain_is_known,
            calibration_direction: pipeline.calibration.as_ref().and_then(Calibration::direction),
            has_saved_calibration,
            measures_array: pipeline.survey.is_some()
                || matches!(pipeline.calibration, Some(Calibration::MeasureElements { .. })),
            faulty_elements: None,
            orders: None,
            inputs: Inputs::default(),
            fed_source: None,
            probes: None,
            ledger: None,
            monitor: Arc::clone(&pipeline.monitor),
        })
    }

    pub fn into_threads(self) -> anyhow::Result<Threads> {
        ensure!(self.fed_source.is_none(), "a pipeline that is fed must be started, and not run");
        Ok(self.layout.threads(self.blocks))
    }

    pub fn into_feed(self, results: Results) -> anyhow::Result<Feed> {
        let source = self.fed_source.context("only a pipeline that is fed can be started")?;
        let blocks = self.blocks.into_iter().map(|(_, block)| block).collect();
        Ok(Feed::new((source, blocks, self.probes), results, self.monitor))
    }

    /// The way back from the weight sink to the caller of a feed.
    pub fn loop_of_caller(&mut self) -> Option<Output<Vec<Command>>> {
        (self.layout.shifters == Shifters::Callers).then(|| {
            let (output, commands) = commands_link();
            let probes = Arc::clone(self.probes.insert(Arc::default()));
            let sink = ProbeSink { commands, orders: self.orders.take(), probes };
            self.add(Role::Loop, sink);
            output
        })
    }

    /// The way back from the weight sink to the simulator or the detector.
    pub fn loop_of_virtual_shifters(&self) -> Option<(Output<Vec<Command>>, Schedule)> {
        matches!(self.layout.shifters, Shifters::Simulated | Shifters::Virtual).then(|| {
            let (output, input) = commands_link();
            (output, Schedule::new(input, self.layout.commands_ahead + 2 * BATCH_ENTRIES))
        })
    }

    /// The way back from the weight sink to the source, which marks when they have settled.
    pub fn loop_of_real_shifters(
        &mut self,
        has_link: bool,
        results: &Results,
    ) -> anyhow::Result<()> {
        if let (Shifters::Real, Some(samples)) =
            (self.layout.shifters, self.shifter_timing.settle_samples())
        {
            ensure!(has_link, "real shifters need a link to take the weights");
            ensure!(
                self.rate_hz > 0.0 && self.rate_hz.is_finite(),
                "real shifters need a sample rate"
            );
            let ledger = results.ledger.get_or_init(|| SharedLedger::new(self.rate_hz, samples));
            self.ledger = Some(ledger.clone());
        }
        Ok(())
    }

    pub fn simulator(&mut self, scene: Scene, schedule: Option<Schedule>) -> Samples {
        let (mut simulator, samples) = self.free_simulator(scene);
        schedule.into_iter().for_each(|schedule| simulator.close_loop(schedule));
        self.add(Role::Source, simulator);
        samples
    }

    /// The whole of a pipeline that only records a scene.
    pub fn generator(self, scene: Scene, lead_in_slots: u64, writer: SigmfWriter) -> Threads {
        let (mut simulator, samples) = self.free_simulator(scene);
        simulator.hold_until(lead_in_slots);
        vec![
            Crew::of(Box::new(simulator)),
            Crew::of(Box::new(Recorder::new(writer, samples, None))),
        ]
    }

    pub fn stream(&mut self, mut stream: Stream) -> Samples {
        let (rig, (output, samples)) = (self.array.rig(), self.layout.source_link());
        stream.plan_recovery(&self.pilot, rig.is_digital() && rig.chains() == self.layout.channels);
        self.inputs = stream.inputs.clone();
        let is_fed = stream.is_fed;
        let source = StreamSource::new(
            stream,
            self.ledger.clone(),
            self.allowance(),
            output,
            self.monitor(),
        );
        if is_fed {
            let settle_samples = self.shifter_timing.settle_samples().unwrap_or(0);
            self.fed_source = Some(FedSource::new(source, settle_samples));
        } else {
            self.add(Role::Source, source);
        }
        samples
    }

    pub fn recorder(&mut self, input: Samples, writer: SigmfWriter) -> Samples {
        let (output, samples) = self.layout.sample_link();
        self.add(Role::Recording, Recorder::new(writer, input, Some(output)));
        samples
    }

    pub fn sample_block(&mut self, input: Samples, block: Box<dyn SampleBlock>) -> Samples {
        let (output, samples) = self.layout.sample_link();
        self.add(Role::Loop, Hosted::new(block, input, output));
        samples
    }

    pub fn calibrator(
        &mut self,
        input: Samples,
        calibration: Calibration,
    ) -> anyhow::Result<Samples> {
        let channels = self.layout.channels;
        ensure!(
            self.layout.shifters != Shifters::Simulated,
            "the simulator has nothing to calibrate"
        );
        ensure!(
            !matches!(&calibration, Calibration::Known(errors) if errors.len() != channels),
            "the calibration is not for {channels} channels"
        );
        let (output, samples) = self.layout.sample_link();
        let steps_shifters = matches!(calibration, Calibration::MeasureElements { .. });
        let task = (calibration, steps_shifters.then(|| self.stepping()).transpose()?);
        let heard = (self.data_array.with_chains(channels)?, &self.pilot);
        let calibrator = Calibrator::new(task, heard, self.inputs.clone(), input, output)?;
        self.add(Role::Loop, calibrator);
        Ok(samples)
    }

    fn stepping(&mut self) -> anyhow::Result<Stepping> {
        let Some(settle_samples) = self.shifter_timing.settle_samples() else {
            anyhow::bail!("only the elements behind real shifters can be measured");
        };
        let orders;
        (orders, self.orders) = matches!(self.layout.shifters, Shifters::Real | Shifters::Callers)
            .then(|| link(DEPTH, Order::default))
            .unzip();
        let faulty = Arc::clone(self.faulty_elements.insert(FaultyElements::default()));
        Ok(Stepping { settle_samples, orders, faulty })
    }

    /// Adds nothing to a run that does not measure its array.
    pub fn learner(
        &mut self,
        input: Input<Events>,
        survey: Option<Survey>,
    ) -> anyhow::Result<Input<Events>> {
        if !self.measures_array {
            return Ok(input);
        }
        ensure!(
            survey.is_none()
                || self.array.rig().is_digital()
                    && self.array == self.data_array
                    && self.beams * self.sources == 1,
            "a survey needs a chain for each element, and one transmitter"
        );
        let (output, events) = link(DEPTH, || Events::new(self.array.chains()));
        let (task, heard) =
            ((survey, self.faulty_elements.take()), (&self.array, &self.pilot, self.rate_hz));
        let learner = Learner::new(task, heard, input, output);
        self.add(Role::Loop, learner);
        Ok(events)
    }

    /// With a `schedule`, it applies virtual shifters.
    pub fn detector(
        &mut self,
        input: Samples,
        schedule: Option<Schedule>,
        passes_samples_on: bool,
    ) -> (Input<Events>, Option<Samples>) {
        let rig = self.array.rig();
        let (onward, samples) = passes_samples_on.then(|| self.layout.sample_link()).unzip();
        let (output, events) = link(DEPTH, || Events::new(rig.chains()));
        let setup = DetectorSetup {
            array: &self.array,
            pilot: &self.pilot,
            listening: Listening {
                chains: rig.chains(),
                beams: self.beams,
                sweep_len: if rig.is_digital() { 1 } else { self.array.sweep_len().max(2) },
                keeps_phase: self.path_gain_is_known,
            },
            wants: Wants {
                sources: self.sources,
                rivals: !self.measures_array,
                others: self.nulls.of_the_rest,
            },
            rate_hz: self.rate_hz,
            monitor: self.monitor(),
            timing: (self.layout.shifters != Shifters::None).then_some(self.shifter_timing),
            shifters: schedule.map(|schedule| VirtualShifters::new(rig, schedule)),
            ledger: self.ledger.clone(),
            channels: self.layout.channels,
            inputs: self.inputs.clone(),
            calibrates: self.calibration_direction.is_some(),
            gains: match self.data_array.pattern() {
                pattern if self.measures_array || pattern.is_some_and(has_weak_elements) => {
                    Gains::Uneven
                }
                None if !self.has_saved_calibration && self.calibration_direction.is_none() => {
                    Gains::Unknown
                }
                _ => Gains::Measured,
            },
        };
        let detector = Detector::new(setup, input, output, onward);
        self.add(Role::Loop, detector);
        (events, samples)
    }

    pub fn tracker(
        &mut self,
        input: Input<Events>,
        trackers: Vec<Box<dyn Tracker>>,
    ) -> Input<Reports> {
        let (output, reports) = self.reports_link(DEPTH);
        let setup = ManagerSetup {
            array: &self.array,
            data_array: &self.data_array,
            channels: self.layout.channels,
            pilot: &self.pilot,
            calibration_direction: self.calibration_direction,
            has_saved_calibration: self.has_saved_calibration,
            are_at_once: self.sources > 1,
            keeps_phase: self.path_gain_is_known,
            nulls: self.nulls.clone(),
            rate_hz: self.rate_hz,
            monitor: self.monitor(),
            has_known_transmitter: self.measures_array || self.calibration_direction.is_some(),
        };
        let tracker = TrackerBlock::new(trackers, setup, input, output);
        self.add(Role::Loop, tracker);
        reports
    }

    pub fn weights(
        &mut self,
        input: Input<Reports>,
        link: Option<WeightsLink>,
        commands: Option<Output<Vec<Command>>>,
        results: &Results,
    ) -> anyhow::Result<Input<Reports>> {
        // A disk that stalls must not hold a radio's weights up at once.
        let is_deep = self.layout.is_live && self.array.chains() <= 64;
        let (output, reports) = self.reports_link(if is_deep { 16 * DEPTH } else { DEPTH });
        let has_gains = !self.nulls.is_empty() && self.data_array.rig().is_digital();
        let has_elevation = self.array.view().tracks_elevation();
        let orders = self.orders.take();
        let link = link.map(|link| if orders.is_some() { link.awaiting_offsets() } else { link });
        let (ledger, contents) = (self.ledger.clone(), Contents { has_elevation, has_gains });
        let links = link.map(|link| link.start(ledger, contents, self.sources > 1)).transpose()?;
        let latencies = Arc::clone(&results.latencies);
        let sink = WeightSink::new(links, latencies, (input, commands, output), self.monitor())?;
        self.add(Role::Loop, sink.taking(orders));
        Ok(reports)
    }

    pub fn track(
        &mut self,
        input: Input<Reports>,
        observers: Vec<Box<dyn Observer>>,
        results: &Results,
        passes_reports_on: bool,
    ) -> Option<Input<Reports>> {
        let (onward, reports) = passes_reports_on.then(|| self.reports_link(DEPTH)).unzip();
        let (scored, tally) =
            ((self.data_array.clone(), self.beams, self.sources), Arc::clone(&results.tally));
        self.add(
            Role::Output,
            Reporter::new(observers, scored, tally, (input, onward), self.monitor()),
        );
        reports
    }

    pub fn beam_out(&mut self, inputs: (Samples, Input<Reports>), writer: IqWriter) {
        let (rig, slots) =
            ((self.data_array.rig(), self.layout.channels), (&self.pilot, self.beams));
        let beam_out = BeamOut::new(writer, rig, slots, inputs, self.monitor());
        self.add(Role::Output, beam_out);
    }

    fn add(&mut self, role: Role, block: impl Block + 'static) {
        self.blocks.push((role, Box::new(block)));
    }

    fn free_simulator(&self, scene: Scene) -> (Simulator, Samples) {
        let (output, samples) = self.layout.source_link();
        let heard = (&self.array, &self.pilot, self.beams, self.rate_hz);
        (Simulator::new(scene, heard, self.allowance(), output, self.monitor()), samples)
    }

    fn reports_link(&self, depth: usize) -> (Output<Reports>, Input<Reports>) {
        link(depth, || Reports::new(self.array.chains()))
    }

    fn allowance(&self) -> Allowance {
        let samples = self.slots.map(|slots| slots.saturating_mul(self.pilot.period as u64));
        Allowance::new(samples, self.pace)
    }

    fn monitor(&self) -> Arc<Monitor> {
        Arc::clone(&self.monitor)
    }
}

fn commands_link() -> (Output<Vec<Command>>, Input<Vec<Command>>) {
    link(DEPTH, || Vec::with_capacity(2 * BATCH_ENTRIES))
}
