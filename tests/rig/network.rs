//! Runs commands in a network namespace that has only loopback.
//!
//! SoapyRemote broadcasts, and so does any search for radios without a `driver` key.

use std::ffi::OsStr;
use std::net::UdpSocket;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use super::virtual_radio::{PLUGIN_VARIABLE, plugin_path};

/// Selects the virtual radio behind the server of [`with_soapy_remote`]. Append its arguments.
pub const REMOTE_DEVICE: &str = "driver=remote,remote=tcp://127.0.0.1:55132,remote:driver=virtual";

/// An abstract socket, which exists only inside the namespace. The system's own bus would reach out
/// of it, to an Avahi daemon that would announce the server.
const PRIVATE_BUS: &str = "unix:abstract=bus";

/// Both daemons are killed when their parent ends, and `exec` makes that parent the command.
const START_SERVER: &str = r#"
serve() {
    package=$1 socket=$2
    shift 2
    setpriv --pdeathsig KILL "$@" </dev/null >/dev/null 2>&1 &
    tries=0
    until ss -Hlntx | grep -qF "$socket"; do
        tries=$((tries + 1))
        [ $tries -lt 400 ] || { echo "$1 does not listen; install $package" >&2; exit 1; }
        sleep 0.05
    done
}
# The server quits at once if it finds no bus.
serve dbus-daemon @bus dbus-daemon --session --nofork --address="$DBUS_SYSTEM_BUS_ADDRESS"
serve soapyremote-server 127.0.0.1:55132 SoapySDRServer --bind=127.0.0.1:55132
"#;

/// A command for `program`, alone in a new network, with the virtual radio installed.
///
/// Add arguments as usual. The child process is the program itself, so signals reach it.
pub fn isolated(program: impl AsRef<OsStr>) -> Command {
    in_namespace("", program.as_ref())
}

/// As [`isolated`], with a SoapyRemote server that lasts as long as the program.
pub fn with_soapy_remote(program: impl AsRef<OsStr>) -> Command {
    in_namespace(START_SERVER, program.as_ref())
}

/// A command for `program`, with no network and no USB devices.
pub fn without_hardware(program: impl AsRef<OsStr>) -> Command {
    // Without a mount namespace of its own, the mount would hide them from the whole machine.
    let hide_usb = "[ ! -d /dev/bus/usb ] || \
        exec unshare --mount sh -ec 'mount -t tmpfs none /dev/bus/usb; exec \"$@\"' sh \"$@\"";
    unshared(hide_usb, program.as_ref())
}

/// A loopback UDP port that was free a moment ago, for the shifters of `model=analog`.
pub fn free_udp_port() -> u16 {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket.local_addr().unwrap().port()
}

fn in_namespace(preparation: &str, program: &OsStr) -> Command {
    let mut command = unshared(preparation, program);
    command.env(PLUGIN_VARIABLE, plugin_path());
    command
}

fn unshared(preparation: &str, program: &OsStr) -> Command {
    let mut command = Command::new("unshare");
    let is_root = std::fs::metadata("/proc/self").is_ok_and(|process| process.uid() == 0);
    if !is_root {
        command.arg("--map-root-user");
    }
    let script =
        format!("PATH=$PATH:/usr/sbin:/sbin\nip link set lo up\n{preparation}\nexec \"$@\"");
    command
        .args(["--net", "sh", "-ec", &script, "sh"])
        .arg(program)
        .env("DBUS_SYSTEM_BUS_ADDRESS", PRIVATE_BUS);
    command
}
