//! Evaluates term maps on rows, into buffers that are reused.

use std::fmt::Write;

use oxrdf::{BlankNodeRef, LiteralRef, NamedNodeRef, TermRef};

use super::{Piece, Shape, Template, TermMap};
use crate::error::Result;
use crate::report::Tally;
use crate::source::{Cell, Row, Slot};
use crate::term::{Datatype, iri};

/// Where the text of a term lies, and what kind of term it is.
#[derive(Clone, Copy)]
enum Made<'m> {
    Nothing,
    Constant(TermRef<'m>),
    Cell(Slot),
    Integer,
    Shaped(&'m Shape),
}

pub struct Renderer<'m> {
    terms: &'m [TermMap],
    made: Vec<(Made<'m>, String)>,
    pub warnings: Tally,
}

impl<'m> Renderer<'m> {
    pub fn new(terms: &'m [TermMap]) -> Self {
        let start = |term: &'m TermMap| match term {
            TermMap::Constant(term) => (Made::Constant(term.as_ref()), String::new()),
            _ => (Made::Nothing, String::new()),
        };
        Self { terms, made: terms.iter().map(start).collect(), warnings: Tally::default() }
    }

    /// Evaluates one term map on a row. Constants need not be rendered.
    #[inline]
    pub fn render(&mut self, term: usize, row: &Row) -> Result<()> {
        let (made, text) = &mut self.made[term];
        *made = make(&self.terms[term], row, text, &mut self.warnings)?;
        Ok(())
    }

    /// The term that was last rendered, which must have been on this row.
    #[inline(always)]
    pub fn get<'a>(&'a self, term: usize, row: &'a Row) -> Option<TermRef<'a>> {
        let (made, text) = &self.made[term];
        Some(match *made {
            Made::Nothing => return None,
            Made::Constant(term) => term,
            Made::Cell(slot) => match row.cell(slot) {
                Cell::Text(Datatype::String, text) => LiteralRef::new_simple_literal(text).into(),
                Cell::Text(datatype, text) => LiteralRef::new_typed_literal(text, datatype.iri()).into(),
                _ => return None,
            },
            Made::Integer => LiteralRef::new_typed_literal(text, Datatype::Integer.iri()).into(),
            Made::Shaped(Shape::Iri) => NamedNodeRef::new_unchecked(text).into(),
            Made::Shaped(Shape::Blank) => BlankNodeRef::new_unchecked(text).into(),
        })
    }
}

#[inline]
fn make<'m>(term: &'m TermMap, row: &Row, text: &mut String, warnings: &mut Tally) -> Result<Made<'m>> {
    Ok(match term {
        TermMap::Constant(term) => Made::Constant(term.as_ref()),
        TermMap::Natural(slot) => match row.cell(*slot) {
            Cell::Integer(value) => {
                text.clear();
                text.push_str(itoa::Buffer::new().format(value));
                Made::Integer
            }
            _ => Made::Cell(*slot),
        },
        TermMap::Template(template) => {
            fill(template, row, text).map_or(Made::Nothing, |()| Made::Shaped(&template.shape))
        }
        TermMap::First(choices) => {
            let mut made = choices.iter().map(|choice| make(choice, row, text, warnings));
            return made.find(|made| !matches!(made, Ok(Made::Nothing))).unwrap_or(Ok(Made::Nothing));
        }
        TermMap::Warn(given, message) => {
            if given.iter().all(|&slot| row.cell(slot) != Cell::Null) {
                warnings.add(message, 1);
            }
            Made::Nothing
        }
    })
}

#[inline]
fn fill(template: &Template, row: &Row, text: &mut String) -> Option<()> {
    text.clear();
    for piece in &template.pieces {
        match piece {
            Piece::Text(fixed) => text.push_str(fixed),
            Piece::Value(slot) => match (row.cell(*slot), &template.shape) {
                (Cell::Null, _) => return None,
                (Cell::Integer(value), _) => text.push_str(itoa::Buffer::new().format(value)),
                (Cell::Text(_, value), Shape::Iri) => iri::push_safe(value, text),
                (Cell::Text(_, value), Shape::Blank) => push_label(value, text),
            },
        }
    }
    Some(())
}

/// Appends `value` to a blank node's label, so that different values give different labels that every format allows.
fn push_label(value: &str, label: &mut String) {
    for byte in value.bytes() {
        if byte.is_ascii_alphanumeric() || byte == b'-' {
            label.push(byte.into());
        } else {
            let _ = write!(label, "_{byte:02X}");
        }
    }
}
