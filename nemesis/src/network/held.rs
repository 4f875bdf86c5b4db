//! What stalled links hold, where they carry messages and not streams.

use std::collections::BTreeMap;

use crate::schedule::Grudge;
use crate::topology::Link;

// Nothing can push back on the sender of a message, so a link that holds this much drops the rest.
const MOST_MESSAGES: usize = 4096;
const MOST_BYTES: usize = 4 << 20;

/// The messages that wait on each stalled link.
pub struct HeldMessages<M>(BTreeMap<Link, Queue<M>>);

struct Queue<M> {
    messages: Vec<M>,
    bytes: usize,
}

impl<M> Default for HeldMessages<M> {
    fn default() -> Self {
        HeldMessages(BTreeMap::new())
    }
}

impl<M> HeldMessages<M> {
    /// Keeps `message`, which is `bytes` long, unless `link` is full.
    pub fn hold(&mut self, link: Link, message: M, bytes: usize) -> bool {
        let queue = self.0.entry(link).or_insert(Queue { messages: Vec::new(), bytes: 0 });
        let has_room = queue.messages.len() < MOST_MESSAGES && queue.bytes < MOST_BYTES;
        if has_room {
            queue.messages.push(message);
            queue.bytes += bytes;
        }
        has_room
    }

    /// Gives up the messages of every link that is not `stalled`, each link's in order.
    pub fn release(&mut self, stalled: &Grudge) -> Vec<(Link, M)> {
        let free = self.0.extract_if(.., |&link, _| !stalled.cuts(link));
        free.flat_map(|(link, it)| it.messages.into_iter().map(move |it| (link, it))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::topology::NodeId;

    #[test]
    fn a_link_keeps_its_first_messages_in_order_until_its_own_stall_ends() {
        let out = Link { from: NodeId(0), to: NodeId(1) };
        let mut held = HeldMessages::default();
        assert_eq!((0..9999).filter(|&it| held.hold(out, it, 1)).count(), MOST_MESSAGES);
        assert_eq!((0..9).filter(|&it| held.hold(out.reversed(), it, 1 << 20)).count(), 4);
        let released = held.release(&Grudge::from_iter([out.reversed()]));
        assert!(released.into_iter().eq((0..MOST_MESSAGES).map(|it| (out, it))));
        assert_eq!(held.release(&Grudge::default()).len(), 4);
    }
}
