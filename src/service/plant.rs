//! Speaks to gates over MQTT.
//!
//! Each gate's open requests are published whole, retained and again every so often, and every reply
//! may be repeated. So any message may be lost, and either side may restart.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::dispatcher::{Dispatcher, RequestReport};
use crate::model::Gate;
use crate::model::roadmap::GateId;
use crate::robots::LinkError;
use crate::robots::vda5050::{Broker, BrokerEvent};
use crate::site::Site;
use crate::support::id::Table;
use crate::support::input::quoted;

pub(crate) const MAX_REASON_CHARS: usize = 200;
const REPEAT: Duration = Duration::from_secs(2);
/// Replies beyond these are dropped, and longer ones.
const REPLIES_WAITING: usize = 1024;
const MAX_REPLY_BYTES: usize = 1 << 16;
/// All but the characters that a URL leaves as they are, so that no name adds a level or a wildcard.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
/// What is on record as the author of a reply.
const CALLER: &str = "MQTT";

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum GateHealth {
    Working,
    OutOfOrder,
}

#[derive(Deserialize)]
struct GateReply {
    grant: Option<u64>,
    status: Option<GateHealth>,
    reason: Option<String>,
}

enum News {
    Connected,
    Lost(String),
    Reply(GateId, Result<GateReply, String>),
}

pub(super) struct PlantLink {
    broker: Broker,
    news: Receiver<News>,
    gates: Table<GateId, GateTopic>,
    /// Why the broker cannot be reached, while it cannot.
    outage: Option<String>,
}

struct GateTopic {
    base: String,
    published: Option<(Vec<RequestReport>, Instant)>,
    /// Why its last reply could not be read.
    garbled: Option<String>,
}

impl GateHealth {
    pub(crate) fn fault(self, reason: Option<String>) -> Option<String> {
        matches!(self, Self::OutOfOrder)
            .then(|| reason.unwrap_or_default().chars().take(MAX_REASON_CHARS).collect())
    }
}

impl GateReply {
    fn parse(payload: &[u8]) -> Result<Self, String> {
        let reply = match payload.trim_ascii_start() {
            text @ [b'{', ..] if text.len() <= MAX_REPLY_BYTES => {
                serde_json::from_slice::<Self>(text).ok()
            }
            _ => None,
        };
        let reply = reply.filter(|reply| reply.grant.is_some() || reply.status.is_some());
        reply.ok_or_else(|| quoted(&String::from_utf8_lossy(&payload[..payload.len().min(80)])))
    }
}

impl PlantLink {
    /// `None` if the profile names no broker for the plant.
    pub(super) fn open(site: &Site) -> Result<Option<Self>, LinkError> {
        let settings = &site.profile.plant;
        let Some(address) = settings.broker() else { return Ok(None) };
        let root = format!("{}/gates", settings.topic.trim_end_matches('/'));
        let topic = |gate: &Gate| GateTopic {
            base: format!("{root}/{}", utf8_percent_encode(&gate.name, ESCAPED)),
            published: None,
            garbled: None,
        };
        let gates: Table<GateId, _> = site.atlas.roadmap.gates.all.iter().map(topic).collect();
        let by_topic: HashMap<_, _> =
            gates.entries().map(|(gate, topic)| (format!("{}/reply", topic.base), gate)).collect();
        let (sender, news) = crossbeam_channel::bounded(REPLIES_WAITING);
        let owner = std::thread::current();
        let broker = Broker::connect(
            &address,
            &site.profile.vda5050,
            vec![format!("{root}/+/reply")],
            move |_, event| {
                let news = match event {
                    BrokerEvent::Connected { .. } => News::Connected,
                    BrokerEvent::Lost(cause) => News::Lost(cause),
                    // An empty message only takes back one that was retained.
                    BrokerEvent::Message { topic, payload } => {
                        match by_topic.get(topic).filter(|_| !payload.is_empty()) {
                            Some(&gate) => News::Reply(gate, GateReply::parse(payload)),
                            None => return,
                        }
                    }
                };
                drop(sender.try_send(news));
                owner.unpark();
            },
        )?;
        Ok(Some(Self { broker, news, gates, outage: None }))
    }

    pub(super) fn hear(&mut self, dispatcher: &mut Dispatcher) {
        dispatcher.set_caller(Some(CALLER.to_owned()));
        for news in self.news.try_iter().take(REPLIES_WAITING) {
            match news {
                News::Connected => {
                    tracing::info!("connected to the plant's broker");
                    self.outage = None;
                }
                News::Lost(cause) => {
                    if self.outage.is_none() {
                        tracing::warn!("the plant's broker cannot be reached: {cause}");
                    }
                    self.outage = Some(cause);
                }
                News::Reply(gate, reply) => {
                    self.outage = None;
                    self.gates[gate].garbled = reply.as_ref().err().cloned();
                    let Ok(GateReply { grant, status, reason }) = reply else { continue };
                    if let Some(status) = status {
                        dispatcher.report_gate(gate, status.fault(reason), Box::new(drop));
                    }
                    if let Some(request) = grant {
                        dispatcher.grant(gate, request, Box::new(drop));
                    }
                }
            }
        }
        dispatcher.set_caller(None);
    }

    pub(super) fn publish(&mut self, dispatcher: &Dispatcher) {
        for (topic, gate) in self.gates.iter_mut().zip(dispatcher.gates()) {
            if topic
                .published
                .as_ref()
                .is_none_or(|(requests, at)| *requests != gate.requests || at.elapsed() > REPEAT)
            {
                let payload = json!({"gate": gate.id, "requests": gate.requests}).to_string();
                let is_sent = self
                    .broker
                    .publisher()
                    .publish_retained(format!("{}/requests", topic.base), payload.into_bytes());
                topic.published = is_sent.then(|| (gate.requests, Instant::now()));
            }
        }
    }

    pub(super) fn troubles(&self) -> impl Iterator<Item = String> {
        let outage = self
            .outage
            .iter()
            .map(|cause| format!("The plant's broker cannot be reached: {cause}"));
        outage.chain(self.gates.iter().filter_map(|GateTopic { base, garbled, .. }| {
            Some(format!(
                "{base}/reply has {}; expected JSON with `grant` or `status`",
                garbled.as_ref()?
            ))
        }))
    }
}
