//! Where the controller and its robots meet.

use std::fmt;
use std::net::SocketAddr;
use std::str::FromStr;

const DEFAULT_BAUD: u32 = 115_200;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum FleetAddress {
    Frames(Endpoint),
    Broker(BrokerAddress),
}

impl FromStr for FleetAddress {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, EndpointError> {
        if text.starts_with("mqtt") {
            text.parse().map(Self::Broker)
        } else {
            text.parse().map(Self::Frames)
        }
    }
}

impl fmt::Display for FleetAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frames(endpoint) => endpoint.fmt(f),
            Self::Broker(address) => address.fmt(f),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Udp(SocketAddr),
    Tcp(SocketAddr),
    Serial { device: String, baud: u32 },
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum EndpointError {
    #[error(
        "expected udp://ADDR, tcp://ADDR, serial://DEVICE, mqtt://HOST:PORT or mqtts://HOST:PORT"
    )]
    Scheme,
    #[error("expected an IP address and a port, such as 127.0.0.1:7400")]
    Address,
    #[error("expected a device and perhaps a rate, such as serial:///dev/ttyUSB0?baud=115200")]
    Device,
    #[error("expected a host and perhaps a port, such as mqtt://broker:1883")]
    Host,
    #[error("credentials do not go in the address; set username and password_file under [vda5050]")]
    Credentials,
}

impl Endpoint {
    /// Whether other machines could reach it.
    pub(crate) fn needs_key(&self) -> bool {
        match self {
            Self::Udp(address) | Self::Tcp(address) => !address.ip().to_canonical().is_loopback(),
            Self::Serial { .. } => false,
        }
    }
}

impl FromStr for Endpoint {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, EndpointError> {
        let address = |text: &str| {
            text.replacen("localhost:", "127.0.0.1:", 1).parse().map_err(|_| EndpointError::Address)
        };
        match text.split_once("://").unwrap_or(("udp", text)) {
            ("udp", rest) => address(rest).map(Self::Udp),
            ("tcp", rest) => address(rest).map(Self::Tcp),
            ("serial", rest) => serial(rest).ok_or(EndpointError::Device),
            _ => Err(EndpointError::Scheme),
        }
    }
}

fn serial(text: &str) -> Option<Endpoint> {
    let (device, baud) = match text.split_once('?') {
        Some((device, query)) => (device, query.strip_prefix("baud=")?.parse().ok()?),
        None => (text, DEFAULT_BAUD),
    };
    let sound = baud > 0 && !device.is_empty() && !device.contains(char::is_control);
    sound.then(|| Endpoint::Serial { device: device.into(), baud })
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Udp(address) => write!(f, "udp://{address}"),
            Self::Tcp(address) => write!(f, "tcp://{address}"),
            Self::Serial { device, baud } => write!(f, "serial://{device}?baud={baud}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct BrokerAddress {
    pub tls: bool,
    pub host: String,
    pub port: u16,
}

impl FromStr for BrokerAddress {
    type Err = EndpointError;

    fn from_str(text: &str) -> Result<Self, EndpointError> {
        let (tls, rest, port) = match text.split_once("://") {
            Some(("mqtt", rest)) => (false, rest, 1883),
            Some(("mqtts", rest)) => (true, rest, 8883),
            _ => return Err(EndpointError::Scheme),
        };
        if rest.contains('@') {
            return Err(EndpointError::Credentials);
        }
        let rest = rest.trim_end_matches('/');
        let (host, port) = match rest.rsplit_once(':').filter(|_| !rest.ends_with(']')) {
            Some((host, port)) => (host, port.parse().map_err(|_| EndpointError::Host)?),
            None => (rest, port),
        };
        let is_host = !host.is_empty()
            && host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:[]".contains(c));
        is_host.then(|| Self { tls, host: host.to_owned(), port }).ok_or(EndpointError::Host)
    }
}

impl fmt::Display for BrokerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}://{}:{}", if self.tls { "mqtts" } else { "mqtt" }, self.host, self.port)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Endpoint, EndpointError> {
        text.parse()
    }

    #[test]
    fn an_endpoint_prints_as_it_is_read() {
        for text in ["udp://127.0.0.1:1", "tcp://[::1]:2", "serial:///dev/ttyS0?baud=9600"] {
            assert_eq!(parse(text).unwrap().to_string(), text);
        }
        assert_eq!(parse("localhost:1"), parse("udp://127.0.0.1:1"));
        assert_eq!(parse("serial://a"), parse("serial://a?baud=115200"));
    }

    #[test]
    fn a_bad_endpoint_says_which_part_is_wrong() {
        assert_eq!(parse("http://127.0.0.1:1"), Err(EndpointError::Scheme));
        assert_eq!(parse("tcp://127.0.0.1"), Err(EndpointError::Address));
        for text in ["serial://", "serial://a?baud=0", "serial://a?speed=1"] {
            assert_eq!(parse(text), Err(EndpointError::Device));
        }
    }

    #[test]
    fn only_network_addresses_off_loopback_need_a_key() {
        for text in ["0.0.0.0:1", "tcp://[::]:1", "192.0.2.1:1", "[::ffff:192.0.2.1]:1"] {
            assert!(parse(text).unwrap().needs_key(), "{text}");
        }
        for text in ["127.0.0.1:1", "tcp://[::1]:1", "[::ffff:127.0.0.1]:1", "serial://a"] {
            assert!(!parse(text).unwrap().needs_key(), "{text}");
        }
    }
}
