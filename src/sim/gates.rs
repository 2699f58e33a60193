//! Connects simulated gates to a dispatcher, as the API and MQTT connect real ones.

use crate::hil::{Call, GateMachine, Scenario};
use crate::service::dispatcher::Dispatcher;
use crate::site::Site;

const FAULT: &str = "a simulated fault";

/// The site's gates, with the times of the scenario `site`.
pub(crate) fn simulated_gates(site: &Site) -> Vec<GateMachine> {
    let times = Scenario::built_in("site").expect("it is shipped").gates;
    site.atlas.roadmap.gates.all.iter().map(|gate| GateMachine::new(gate.clone(), times)).collect()
}

/// Returns whether any had something new to say.
pub(crate) fn play_gates(
    machines: &mut [GateMachine],
    dispatcher: &mut Dispatcher,
    now_s: f64,
) -> bool {
    let mut has_spoken = false;
    for machine in machines {
        let Ok(gate) = dispatcher.gate_named(machine.name()) else { continue };
        let report = dispatcher.gate(gate);
        let calls = Vec::from_iter(report.requests.iter().map(|request| Call {
            id: request.id,
            robot: request.robot,
            entrance: request.entrance.clone().unwrap_or_default(),
            is_inside: request.inside,
        }));
        let Some(answer) = machine.answer(&calls, now_s) else { continue };
        let is_own_fault = report.reason.as_deref() == Some(FAULT);
        if answer.is_out_of_order != is_own_fault {
            dispatcher.report_gate(
                gate,
                answer.is_out_of_order.then(|| FAULT.to_owned()),
                Box::new(drop),
            );
            has_spoken = true;
        }
        for request in report
            .requests
            .iter()
            .filter(|request| !request.granted && answer.grants.contains(&request.id))
        {
            dispatcher.grant(gate, request.id, Box::new(drop));
            has_spoken = true;
        }
    }
    has_spoken
}
