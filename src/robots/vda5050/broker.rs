//! A connection to an MQTT broker, which comes back by itself.
//!
//! Messages are sent at most once, and those sent while it is down are lost, as VDA 5050 allows.
//! The password is never shown.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use rumqttc::{
    AsyncClient, Event, EventLoop, Incoming, MqttOptions, PublishOptions, QoS, SubscribeReasonCode,
    TlsConfiguration, Transport,
};
use tokio::sync::oneshot;
use tokio::time::{Instant, timeout_at};

use super::VdaSettings;
use crate::robots::address::BrokerAddress;
use crate::robots::error::LinkError;
use crate::support::input::{read_bytes, read_text};

/// The pause before connecting again doubles from the first of these up to the second.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(3);
const KEEP_ALIVE_S: u16 = 5;
/// The client pings only while it sends nothing, so a busy one would never notice a dead
/// connection. A broker that is quiet for this long is probed, and has as long again to answer.
const LONGEST_QUIET: Duration = Duration::from_secs(6);
/// The probe gives up this subscription, which was never made. A broker must answer all the same.
const PROBE_FILTER: &str = "grand/probe";
/// The most that MQTT allows. With less, one robot's message could end the connection for all.
const MAX_PACKET_BYTES: usize = 268_435_455;
const MESSAGES_QUEUED: usize = 1 << 16;

pub(crate) enum BrokerEvent<'a> {
    /// It is connected, and subscribed to all but these filters.
    Connected {
        refused: Vec<&'a str>,
    },
    Lost(String),
    Message {
        topic: &'a str,
        payload: &'a [u8],
    },
}

/// Dropping it disconnects.
pub(crate) struct Broker {
    publisher: Publisher,
    stop: Option<oneshot::Sender<()>>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Clone)]
pub(crate) struct Publisher {
    client: AsyncClient,
    connected: Arc<AtomicBool>,
}

impl Publisher {
    fn is_connected(&self) -> bool {
        self.connected.load(Ordering::Relaxed)
    }

    /// Never waits. Returns whether the message is on its way.
    pub(crate) fn publish(&self, topic: String, payload: Vec<u8>) -> bool {
        self.publish_with(topic, payload, PublishOptions::new(QoS::AtMostOnce))
    }

    /// The same for one that the broker keeps for later subscribers.
    pub(crate) fn publish_retained(&self, topic: String, payload: Vec<u8>) -> bool {
        self.publish_with(topic, payload, PublishOptions::new(QoS::AtMostOnce).retained())
    }

    fn publish_with(&self, topic: String, payload: Vec<u8>, options: PublishOptions) -> bool {
        self.is_connected() && self.client.try_publish(topic, payload, options).is_ok()
    }
}

impl Broker {
    /// `hear` runs on the connection's own thread.
    pub(crate) fn connect(
        address: &BrokerAddress,
        settings: &VdaSettings,
        filters: Vec<String>,
        hear: impl FnMut(&Publisher, BrokerEvent<'_>) + Send + 'static,
    ) -> Result<Self, LinkError> {
        let options = options(address, settings)?;
        let (client, mut events) = AsyncClient::builder(options).capacity(MESSAGES_QUEUED).build();
        events.network_options.set_tcp_nodelay(true);
        let publisher = Publisher { client, connected: Arc::default() };
        let (stop, stopped) = oneshot::channel();
        let own = publisher.clone();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let thread = thread::Builder::new().name("mqtt".into()).spawn(move || {
            runtime.block_on(async {
                tokio::select! {
                    () = stay_connected(events, own, filters, hear) => {}
                    _ = stopped => {}
                }
            });
        })?;
        Ok(Self { publisher, stop: Some(stop), thread: Some(thread) })
    }

    pub(crate) fn publisher(&self) -> &Publisher {
        &self.publisher
    }
}

impl Drop for Broker {
    fn drop(&mut self) {
        self.stop = None;
        // A thread that panicked has said so already.
        drop(self.thread.take().map(JoinHandle::join));
    }
}

fn options(address: &BrokerAddress, settings: &VdaSettings) -> Result<MqttOptions, LinkError> {
    let nanos = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.subsec_nanos());
    let id = format!("grand{:x}n{nanos:x}", std::process::id());
    let host = address.host.trim_matches(['[', ']']);
    let mut options = MqttOptions::new(id, (host, address.port));
    options.set_keep_alive(KEEP_ALIVE_S).set_max_packet_size(MAX_PACKET_BYTES, MAX_PACKET_BYTES);
    match (&settings.username, settings.password_file.as_deref().map(read_text).transpose()?) {
        (Some(name), Some(password)) => options.set_credentials(name, password.trim().to_owned()),
        (Some(name), None) => options.set_username(name),
        (None, _) => &mut options,
    };
    let read = |file: &Option<PathBuf>| file.as_deref().map(read_bytes).transpose();
    let client_auth = read(&settings.certificate_file)?.zip(read(&settings.key_file)?);
    let tls = match (address.tls, read(&settings.ca_file)?, client_auth) {
        (false, None, None) => return Ok(options),
        (false, ..) => {
            Err("the profile names certificates, so the address must be mqtts://".into())
        }
        (true, Some(ca), client_auth) => {
            Ok(TlsConfiguration::Simple { ca, alpn: None, client_auth })
        }
        (true, None, Some(_)) => Err("vda5050.certificate_file needs vda5050.ca_file".into()),
        (true, None, None) => TlsConfiguration::try_default_rustls().map_err(|e| e.to_string()),
    };
    options.set_transport(Transport::tls_with_config(tls.map_err(LinkError::Tls)?));
    Ok(options)
}

async fn stay_connected(
    mut events: EventLoop,
    publisher: Publisher,
    filters: Vec<String>,
    mut hear: impl FnMut(&Publisher, BrokerEvent<'_>),
) {
    let mut pause = FIRST_PAUSE;
    let mut heard = Instant::now();
    loop {
        let event = next_event(&mut events, &publisher, heard).await;
        if !matches!(event, Ok(Event::Outgoing(_))) {
            heard = Instant::now();
        }
        match event {
            Ok(Event::Incoming(Incoming::ConnAck(_))) => {
                let filters = filters.iter().map(|filter| {
                    rumqttc::SubscribeFilterInput::new(filter.clone(), QoS::AtLeastOnce)
                });
                if let Err(error) = publisher.client.try_subscribe_many(filters) {
                    hear(&publisher, BrokerEvent::Lost(format!("cannot subscribe: {error}")));
                }
            }
            Ok(Event::Incoming(Incoming::SubAck(answer))) => {
                let answers = filters.iter().zip(&answer.return_codes);
                let refused = answers.filter(|(_, code)| **code == SubscribeReasonCode::Failure);
                let refused: Vec<_> = refused.map(|(filter, _)| filter.as_str()).collect();
                if refused.len() == filters.len() {
                    let why = format!("it refuses the subscription to {}", refused.join(", "));
                    hear(&publisher, BrokerEvent::Lost(why));
                } else {
                    pause = FIRST_PAUSE;
                    publisher.connected.store(true, Ordering::Relaxed);
                    hear(&publisher, BrokerEvent::Connected { refused });
                }
            }
            Ok(Event::Incoming(Incoming::Publish(message))) => {
                let topic = String::from_utf8_lossy(&message.topic);
                hear(&publisher, BrokerEvent::Message { topic: &topic, payload: &message.payload });
            }
            Ok(_) => {}
            Err(error) => {
                publisher.connected.store(false, Ordering::Relaxed);
                hear(&publisher, BrokerEvent::Lost(error));
                tokio::time::sleep(pause).await;
                heard = Instant::now();
                pause = (2 * pause).min(LONGEST_PAUSE);
            }
        }
    }
}

/// Gives the connection up if the broker, last `heard` then, answers no probe.
async fn next_event(
    events: &mut EventLoop,
    publisher: &Publisher,
    heard: Instant,
) -> Result<Event, String> {
    let probe_at = heard + LONGEST_QUIET;
    let watched = async {
        let mut polling = std::pin::pin!(events.poll());
        if Instant::now() < probe_at {
            if let Ok(event) = timeout_at(probe_at, &mut polling).await {
                return event;
            }
            // If it cannot even be queued, the connection is given up below.
            drop(publisher.client.try_unsubscribe(PROBE_FILTER));
        }
        polling.await
    };
    match timeout_at(probe_at + LONGEST_QUIET, watched).await {
        Ok(event) => event.map_err(|error| error.to_string().replace("Mqtt state: ", "")),
        Err(_) => {
            events.clean();
            events.reset_session_state();
            Err("it has stopped answering".to_owned())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::robots::address::EndpointError;

    #[test]
    fn an_address_has_a_default_port_and_no_credentials() {
        let parse = |text: &str| text.parse::<BrokerAddress>().map(|address| address.to_string());
        assert_eq!(parse("mqtts://broker.example/").unwrap(), "mqtts://broker.example:8883");
        assert_eq!(parse("mqtt://[::1]").unwrap(), "mqtt://[::1]:1883");
        assert_eq!(parse("mqtt://a:b@c"), Err(EndpointError::Credentials));
        assert_eq!(parse("mqtt://c:d"), Err(EndpointError::Host));
    }
}
