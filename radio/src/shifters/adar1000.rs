//! ADAR1000 beamformers behind iiod, the ADALM-PHASER's pair among them.

use roxmltree::{Document, Node, ParsingOptions};

use super::Problem;
use super::iiod::Iiod;

/// The driver's table has 128 steps of 2.8125°.
pub const PHASE_BITS: u32 = 7;
const CHANNELS_PER_CHIP: usize = 4;
/// The element on each channel of the ADALM-PHASER's `BEAM0`, then of its `BEAM1`.
const PHASER_ORDER: [usize; 8] = [6, 7, 4, 5, 2, 3, 0, 1];

pub struct Adar1000Array {
    iiod: Iiod,
    chips: Vec<Chip>,
    /// The element on each chip channel in turn.
    order: Vec<usize>,
}

/// One chip's attributes, named as iiod commands take them.
struct Chip {
    label: String,
    phases: Vec<String>,
    latch: String,
    beam_memory: Option<String>,
    receive_enable: Option<String>,
}

impl Adar1000Array {
    pub fn open(
        host: &str,
        port: u16,
        elements: usize,
        order: Option<Vec<usize>>,
    ) -> Result<Self, Problem> {
        let mut iiod = Iiod::connect(host, port)?;
        let (chips, is_phaser) = find_chips(&mut iiod)?;
        let channels = chips.len() * CHANNELS_PER_CHIP;
        if channels != elements {
            let labels: Vec<_> = chips.iter().map(|chip| chip.label.as_str()).collect();
            return Err(format!(
                "its ADAR1000 chips ({}) steer {channels} elements, not {elements}; \
                 give --elements {channels}",
                labels.join(", ")
            ));
        }
        let order = match order {
            Some(order) => order,
            None if is_phaser => PHASER_ORDER.to_vec(),
            None => (0..channels).collect(),
        };
        if order.len() != channels || !(0..channels).all(|element| order.contains(&element)) {
            return Err(format!("order must list each element from 0 to {} once", channels - 1));
        }

        let mut switched_off = Vec::new();
        for chip in &chips {
            // With its beam memory on, a chip ignores the phase registers.
            if let Some(attribute) = &chip.beam_memory {
                iiod.write(attribute, "0")?;
            }
            if let Some(attribute) = &chip.receive_enable
                && iiod.read(attribute).is_ok_and(|value| value == "0")
            {
                switched_off.push(chip.label.as_str());
            }
        }
        if !switched_off.is_empty() {
            tracing::warn!(
                "the receive path of {} on {host} is off (rx_en is 0); only phases are set from \
                 here, so run the board's own set-up first",
                switched_off.join(", ")
            );
        }
        Ok(Self { iiod, chips, order })
    }

    /// Loads every phase before the first latch, so that the chips change as nearly as possible at once.
    pub fn latch(&mut self, codes: &[u32], step_deg: f64) -> Result<(), Problem> {
        let attributes = self.chips.iter().flat_map(|chip| &chip.phases);
        for (attribute, &element) in attributes.zip(&self.order) {
            let phase_deg = f64::from(codes[element]) * step_deg;
            self.iiod.write(attribute, &format!("{phase_deg:.4}"))?;
        }
        self.chips.iter().try_for_each(|chip| self.iiod.write(&chip.latch, "1"))
    }
}

/// The chips in order of their labels, and whether they are an ADALM-PHASER's.
fn find_chips(iiod: &mut Iiod) -> Result<(Vec<Chip>, bool), Problem> {
    let xml = iiod.context()?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(&xml, options).map_err(|error| {
        format!("cannot read iiod's list of devices: {error}; check the host and the port")
    })?;
    let context = document.root_element();

    let mut chips = Vec::new();
    let mut others = Vec::new();
    for device in children(context, "device") {
        let name = text(device, "name");
        if name.to_ascii_lowercase().contains("adar1000") || is_phaser_label(text(device, "label"))
        {
            chips.push(describe_chip(device, iiod)?);
        } else {
            others.push(device.attribute("name").unwrap_or(text(device, "id")));
        }
    }
    if chips.is_empty() {
        return Err(format!(
            "found no ADAR1000 among its devices ({}); give the address of the board that has \
             the chips: on an ADALM-PHASER the Raspberry Pi, not the Pluto",
            others.join(", ")
        ));
    }
    chips.sort_by_key(|chip| natural_key(&chip.label));

    // Older versions of iiod leave labels out, but still name the board's overlay.
    let has_phaser_overlay =
        children(context, "context-attribute").any(|node| text(node, "value").contains("cn0566"));
    let is_phaser = chips.len() == 2
        && (has_phaser_overlay || chips.iter().all(|chip| is_phaser_label(&chip.label)));
    Ok((chips, is_phaser))
}

fn describe_chip(device: Node, iiod: &mut Iiod) -> Result<Chip, Problem> {
    let id = text(device, "id");
    let device_attribute = |name| attribute_name(device, name).map(|name| format!("{id} {name}"));
    let label = match (device.attribute("label"), device_attribute("label")) {
        (Some(label), _) => label.to_owned(),
        (None, Some(attribute)) => iiod.read(&attribute)?,
        (None, None) => text(device, "name").to_owned(),
    };
    let lacks = |what: &str| {
        format!("the ADAR1000 {label} has no {what}; update the board's adar1000 driver")
    };
    let phases = (0..CHANNELS_PER_CHIP)
        .map(|index| {
            let channel = format!("voltage{index}");
            children(device, "channel")
                .find(|&node| text(node, "id") == channel && text(node, "type") == "input")
                .and_then(|node| attribute_name(node, "phase"))
                .map(|name| format!("{id} INPUT {channel} {name}"))
                .ok_or_else(|| lacks(&format!("phase on input {channel}")))
        })
        .collect::<Result<_, _>>()?;
    Ok(Chip {
        phases,
        latch: device_attribute("rx_load_spi").ok_or_else(|| lacks("rx_load_spi"))?,
        beam_memory: device_attribute("beam_mem_enable"),
        receive_enable: device_attribute("rx_en"),
        label,
    })
}

fn is_phaser_label(label: &str) -> bool {
    label.eq_ignore_ascii_case("BEAM0") || label.eq_ignore_ascii_case("BEAM1")
}

/// An attribute's name as the context has it, which may keep a prefix, as in `RX_phase`.
fn attribute_name<'a>(parent: Node<'a, '_>, wanted: &str) -> Option<&'a str> {
    children(parent, "attribute")
        .map(|node| text(node, "name"))
        .filter(|name| {
            name.strip_suffix(wanted)
                .is_some_and(|prefix| prefix.is_empty() || prefix.ends_with('_'))
        })
        .min_by_key(|name| name.len())
}

fn children<'a, 'xml>(
    parent: Node<'a, 'xml>,
    tag: &'static str,
) -> impl Iterator<Item = Node<'a, 'xml>> {
    parent.children().filter(move |node| node.has_tag_name(tag))
}

fn text<'a>(node: Node<'a, '_>, key: &str) -> &'a str {
    node.attribute(key).unwrap_or_default()
}

/// Pads every run of digits, so that `BEAM2` sorts before `BEAM10`.
fn natural_key(label: &str) -> String {
    label
        .to_ascii_lowercase()
        .as_bytes()
        .chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit())
        .map(|run| {
            let width = if run[0].is_ascii_digit() { 20 } else { 0 };
            format!("{:0>width$}", String::from_utf8_lossy(run))
        })
        .collect()
}
