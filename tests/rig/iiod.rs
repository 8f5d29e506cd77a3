//! A mock iiod on loopback, with ADAR1000 chips that record what they latch.
//!
//! Like the real chips they start with their beam memory on, and then ignore their phases.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

const ENOENT: i32 = 2;
const ENODEV: i32 = 19;
const EINVAL: i32 = 22;

/// libiio validates a context against the type definition that comes with it.
const DOCUMENT_TYPE: &str = "<!DOCTYPE context [\
    <!ELEMENT context (context-attribute | device)*><!ELEMENT context-attribute EMPTY>\
    <!ELEMENT device (channel | attribute)*><!ELEMENT channel (attribute*)>\
    <!ELEMENT attribute EMPTY><!ATTLIST context name CDATA #REQUIRED>\
    <!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>\
    <!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>\
    <!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>\
    <!ATTLIST attribute name CDATA #REQUIRED filename CDATA #IMPLIED>]>";

/// Where a board shows its chips' labels, which depends on the age of its software.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Labels {
    InContext,
    AsAttribute,
    /// Nowhere. The context names the ADALM-PHASER's overlay instead.
    Missing,
}

/// How the mock answers commands.
#[derive(Clone, Copy, Debug)]
pub enum Fault {
    Errno(i32),
    Silence,
    HangUp,
    Gibberish,
}

/// It serves until the process ends.
pub struct MockIiod {
    port: u16,
    board: Arc<Mutex<Board>>,
}

impl MockIiod {
    /// An ADALM-PHASER. As on the real board, `BEAM1` is listed first.
    pub fn phaser() -> Self {
        Self::with_chips(&["BEAM1", "BEAM0"], Labels::InContext)
    }

    pub fn with_chips(labels: &[&str], shown: Labels) -> Self {
        let chips = labels.iter().map(|label| Chip::new(label)).collect();
        let fault = None;
        let board = Arc::new(Mutex::new(Board { chips, shown, fault }));
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = listener.local_addr().unwrap().port();
        let served = board.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let board = served.clone();
                thread::spawn(move || serve(&client, &board));
            }
        });
        Self { port, board }
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// The board as `--weights` takes it.
    pub fn url(&self) -> String {
        format!("iio://127.0.0.1:{}", self.port)
    }

    /// Answers every command from now on with this fault.
    pub fn fail(&self, fault: Fault) {
        self.board.lock().unwrap().fault = Some(fault);
    }

    /// The phases of a chip's channels 0 to 3 at each latch so far.
    pub fn latched_deg(&self, label: &str) -> Vec<[f64; 4]> {
        let board = self.board.lock().unwrap();
        let chip = board.chips.iter().find(|chip| chip.label == label);
        chip.expect("no such chip").latched_deg.clone()
    }

    /// An ADALM-PHASER's beams so far, each as the phases of its eight elements in order.
    pub fn phaser_beams_deg(&self) -> Vec<[f64; 8]> {
        // From 1, BEAM0's channels are elements 7, 8, 5, 6 and BEAM1's are 3, 4, 1, 2.
        let latches = self.latched_deg("BEAM0").into_iter().zip(self.latched_deg("BEAM1"));
        latches
            .map(|([e7, e8, e5, e6], [e3, e4, e1, e2])| [e1, e2, e3, e4, e5, e6, e7, e8])
            .collect()
    }

    /// Sets a chip's attribute, such as `rx_en`, from the board's side.
    pub fn set(&self, label: &str, attribute: &str, value: &str) {
        let mut board = self.board.lock().unwrap();
        let chip = board.chips.iter_mut().find(|chip| chip.label == label);
        chip.expect("no such chip").write(attribute, value).unwrap();
    }
}

struct Board {
    chips: Vec<Chip>,
    shown: Labels,
    fault: Option<Fault>,
}

impl Board {
    fn context(&self) -> String {
        let mut xml = format!(r#"<?xml version="1.0"?>{DOCUMENT_TYPE}<context name="network">"#);
        if self.shown == Labels::Missing {
            xml += r#"<context-attribute name="dtoverlay" value="rpi-cn0566"/>"#;
        }
        xml += r#"<device id="iio:device99" name="adf4159"/>"#;
        for (index, Chip { label, .. }) in self.chips.iter().enumerate() {
            let suffix = label.trim_start_matches(char::is_alphabetic);
            xml += &format!(r#"<device id="iio:device{index}" name="adar1000_{suffix}""#);
            xml += &match self.shown {
                Labels::InContext => format!(r#" label="{label}">"#),
                Labels::AsAttribute => r#"><attribute name="label"/>"#.into(),
                Labels::Missing => ">".into(),
            };
            for channel in [3, 2, 0, 1] {
                for (side, name) in [("out", "TX"), ("in", "RX")] {
                    xml += &format!(
                        r#"<channel id="voltage{channel}" name="{name}" type="{side}put"><attribute
                        name="phase" filename="{side}_voltage{channel}_{name}_phase"/></channel>"#
                    );
                }
            }
            for name in ["beam_mem_enable", "rx_en", "rx_load_spi"] {
                xml += &format!(r#"<attribute name="{name}"/>"#);
            }
            xml += "</device>";
        }
        xml + "</context>"
    }

    fn chip(&mut self, id: &str) -> Result<&mut Chip, i32> {
        let index = id.strip_prefix("iio:device").and_then(|n| n.parse().ok());
        index.and_then(|index: usize| self.chips.get_mut(index)).ok_or(ENODEV)
    }

    /// The reply to a command whose payload, if it has one, is `value`.
    fn answer(&mut self, words: &[&str], value: &[u8]) -> Result<String, i32> {
        let with_length = |text: &str| format!("{}\n{text}\n", text.len());
        match words {
            ["VERSION"] => Ok("0.24.mock   \n".into()),
            ["TIMEOUT", _] => Ok("0\n".into()),
            ["PRINT"] => Ok(with_length(&self.context())),
            ["READ", id, attribute @ ..] => {
                let value = self.chip(id)?.values.get(&attribute.join(" "));
                Ok(with_length(&format!("{}\0", value.ok_or(ENOENT)?)))
            }
            ["WRITE", id, attribute @ .., length] => {
                let text = String::from_utf8_lossy(value);
                self.chip(id)?.write(&attribute.join(" "), text.trim_end_matches('\0'))?;
                Ok(format!("{length}\n"))
            }
            _ => Err(EINVAL),
        }
    }
}

struct Chip {
    label: String,
    values: HashMap<String, String>,
    latched_deg: Vec<[f64; 4]>,
}

impl Chip {
    fn new(label: &str) -> Self {
        let settings =
            [("beam_mem_enable", "1"), ("rx_en", "1"), ("rx_load_spi", "0"), ("label", label)];
        let mut values = HashMap::from(settings.map(|(key, value)| (key.into(), value.into())));
        for side in ["INPUT", "OUTPUT"] {
            values.extend((0..4).map(|n| (format!("{side} voltage{n} phase"), "0".into())));
        }
        Self { label: label.into(), values, latched_deg: Vec::new() }
    }

    fn write(&mut self, attribute: &str, value: &str) -> Result<(), i32> {
        let number: f64 = value.parse().map_err(|_| EINVAL)?;
        // The real driver takes phases outside its table, but sets the wrong one.
        if !(0.0..=357.1875).contains(&number) {
            return Err(EINVAL);
        }
        *self.values.get_mut(attribute).ok_or(ENOENT)? = value.into();
        if attribute == "rx_load_spi" && number == 1.0 && self.values["beam_mem_enable"] == "0" {
            let phase = |n| self.values[&format!("INPUT voltage{n} phase")].parse().unwrap();
            self.latched_deg.push(std::array::from_fn(phase));
        }
        Ok(())
    }
}

fn serve(mut client: &TcpStream, board: &Mutex<Board>) -> io::Result<()> {
    client.set_nodelay(true)?;
    let mut commands = BufReader::new(client);
    loop {
        let mut line = String::new();
        if commands.read_line(&mut line)? == 0 {
            return Ok(());
        }
        let words: Vec<_> = line.split_whitespace().collect();
        let mut value = match words.as_slice() {
            [] => continue,
            ["EXIT"] => return Ok(()),
            ["WRITE", .., length] => vec![0; length.parse().map_err(io::Error::other)?],
            _ => Vec::new(),
        };
        commands.read_exact(&mut value)?;
        let mut board = board.lock().unwrap();
        let reply = match board.fault {
            None => board.answer(&words, &value),
            Some(Fault::Errno(errno)) => Err(errno),
            Some(Fault::Silence) => continue,
            Some(Fault::HangUp) => return Ok(()),
            Some(Fault::Gibberish) => Ok("HTTP/1.1 400 Bad Request\r\n".into()),
        };
        drop(board);
        let reply = reply.unwrap_or_else(|errno| format!("-{errno}\n"));
        client.write_all(reply.as_bytes())?;
    }
}
