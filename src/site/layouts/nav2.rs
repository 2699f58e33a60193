//! Nav2 route graphs, in GeoJSON. As in Nav2, they are in metres, and an edge's own line is ignored.

use super::Fault;
use super::draft::Draft;
use super::item::Item;
use crate::model::layout::{ANY_VEHICLE, EdgeRule, Node, NodeRule};

pub(super) fn read(root: &Item<'_>, draft: &mut Draft) -> Result<(), Fault> {
    let mut edges = Vec::new();
    for feature in root.need("features")?.items()? {
        let properties = feature.need("properties")?;
        let id = properties.need("id")?.text()?;
        if properties.get("operations").is_some() {
            draft.warnings.add("Nodes and edges whose operations are not carried out", &id);
        }
        if properties.any(&["startid", "endid"]).is_some() {
            edges.push((id, properties));
            continue;
        }
        let position = feature.need("geometry")?.need("coordinates")?;
        let node = Node {
            id,
            level: draft.level("").map_err(|cause| feature.fault(cause))?,
            at: [position.nth(0)?.number()?, position.nth(1)?.number()?],
            rules: vec![NodeRule::of(ANY_VEHICLE)],
            ..Node::default()
        };
        draft.add_node(node).map_err(|cause| feature.fault(cause))?;
    }
    for (id, properties) in edges {
        let end = |key| {
            let id = properties.need(key)?;
            draft.node_named(&id.text()?).map_err(|cause| id.fault(cause))
        };
        let ends = [end("startid")?, end("endid")?];
        let mut rule = EdgeRule::of(ANY_VEHICLE);
        if let Some(metadata) = properties.get("metadata") {
            rule.speed_m_s = metadata.number_at(&["abs_speed_limit"])?;
            if metadata.get("speed_limit").is_some() && rule.speed_m_s.is_none() {
                draft.warnings.add(
                    "Edges whose speed_limit is a share, and not kept; give abs_speed_limit",
                    &id,
                );
            }
        }
        draft.add_edge(id, ends, vec![rule]).map_err(|cause| properties.fault(cause))?;
    }
    Ok(())
}
