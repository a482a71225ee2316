//! How a row gives one term.

use oxrdf::Term;

use super::{Piece, Shape, Template};
use crate::source::Slot;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TermMap {
    Constant(Term),
    /// The value of a column, as a literal of its natural type.
    Natural(Slot),
    Template(Template),
    /// The first of these that gives a term.
    First(Vec<TermMap>),
    /// Gives no term, and counts a warning unless one of the slots is NULL.
    Warn(Vec<Slot>, String),
}

impl TermMap {
    pub fn add_slots(&self, slots: &mut Vec<Slot>) {
        match self {
            Self::Constant(_) => {}
            Self::Natural(slot) => slots.push(*slot),
            Self::Template(template) => slots.extend(template.slots()),
            Self::First(choices) => choices.iter().for_each(|choice| choice.add_slots(slots)),
            Self::Warn(given, _) => slots.extend(given),
        }
    }

    /// The maps that may give the term.
    pub fn choices(&self) -> Vec<&Self> {
        match self {
            Self::First(choices) => choices.iter().flat_map(Self::choices).collect(),
            Self::Warn(..) => Vec::new(),
            _ => vec![self],
        }
    }

    /// Whether different values of its slots always give different terms.
    pub fn is_injective(&self) -> bool {
        self.choices()
            .iter()
            .all(|choice| if let Self::Template(template) = choice { template.is_injective() } else { true })
    }

    /// For a node that is a prefix and one value: the prefix, whether the node is blank, and the slot.
    pub fn numbered(&self) -> Option<(&str, bool, Slot)> {
        match self {
            Self::First(choices) => choices.first()?.numbered(),
            Self::Template(Template { pieces, shape: shape @ (Shape::Iri | Shape::Blank) }) => match &pieces[..] {
                [Piece::Text(prefix), Piece::Value(slot)] => Some((prefix, *shape == Shape::Blank, *slot)),
                _ => None,
            },
            _ => None,
        }
    }
}
