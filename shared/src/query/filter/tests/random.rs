//! Random trees printed and parsed back, and random text.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use super::*;
use crate::Code;
use crate::query::filter::error::Span;
use crate::query::filter::syntax::{Comparison, Condition, DistanceUnit, Expr, Operand};

const NOWHERE: Span = Span { start: 0, end: 0 };

fn any_operand() -> BoxedStrategy<Operand<'static>> {
    let text = prop_oneof!["\\PC{0,6}", "[a\\\\\"'`$*!=( \n]{0,5}", "AND|or|NOT|IN|TO|BOX|km|-5|now-7d|3\\.2tl"];
    prop_oneof![3 => (text, Just(false)), 1 => ("[a-z_0-9]{1,5}", Just(true))]
        .prop_map(|(text, is_parameter)| Operand { text: text.into(), is_parameter, is_quoted: false, span: NOWHERE })
        .boxed()
}

fn any_tree() -> impl Strategy<Value = Expr<'static>> {
    let operand = any_operand();
    let bound = || {
        let open = Just(()).prop_map(|()| Unbounded);
        prop_oneof![operand.clone().prop_map(Included), operand.clone().prop_map(Excluded), open]
    };
    let condition = prop_oneof![
        Just(()).prop_map(|()| Condition::Exists),
        operand.clone().prop_map(Condition::Equals),
        vec(operand.clone(), 0..4).prop_map(Condition::In),
        (bound(), bound()).prop_map(|(from, to)| Condition::Between(from, to)),
        (operand.clone(), select(&DistanceUnit::ALL), [operand.clone(), operand.clone()])
            .prop_map(|(radius, unit, centre)| Condition::Circle { radius, unit, centre }),
        proptest::array::uniform4(operand.clone()).prop_map(Condition::Box),
    ];
    let test = (operand, condition).prop_map(|(name, condition)| {
        let comparison = Comparison { field: name.text, field_span: NOWHERE, condition, condition_span: NOWHERE };
        Expr::Comparison(Box::new(comparison))
    });
    test.prop_recursive(5, 24, 3, |inner| {
        prop_oneof![
            vec(inner.clone(), 2..4).prop_map(Expr::And),
            vec(inner.clone(), 2..4).prop_map(Expr::Or),
            inner.prop_map(|inner| Expr::Not(Box::new(inner))),
        ]
    })
}

/// Prints a tree. In explicit mode, two trees get the same text only if they are equal apart from their spans. Terse
/// mode uses the short forms, and omits every optional quote and parenthesis.
#[derive(Clone, Copy)]
struct Printer {
    terse: bool,
}

impl Printer {
    /// `binding` is the precedence of the enclosing operator: 0 for none, 1 for OR, and 2 for AND or NOT.
    fn expr(self, expr: &Expr, binding: u8) -> String {
        let chain = |parts: &[Expr], keyword, own| {
            let text = parts.iter().map(|part| self.expr(part, own)).collect::<Vec<_>>().join(keyword);
            if self.terse && binding < own { text } else { format!("({text})") }
        };
        match expr {
            Expr::Or(parts) => chain(parts, " or ", 1),
            Expr::And(parts) => chain(parts, "\nAND ", 2),
            Expr::Not(inner) => match &**inner {
                Expr::Comparison(test) if self.terse => self.test(test, true),
                inner => format!("Not {}", self.expr(inner, 2)),
            },
            Expr::Comparison(test) => self.test(test, false),
        }
    }

    fn test(self, test: &Comparison, negated: bool) -> String {
        let field = self.word(&test.field, '`');
        let list = |operands: &[Operand]| operands.iter().map(|item| self.operand(item)).collect::<Vec<_>>().join(",");
        let compare = |symbol, operand| format!("{field}{symbol}{}", self.operand(operand));
        let short = self.terse && !negated;
        let words = match &test.condition {
            Condition::Equals(operand) => return compare(if negated { "!=" } else { " = " }, operand),
            Condition::Between(Unbounded, Excluded(to)) if short => return compare("<", to),
            Condition::Between(Unbounded, Included(to)) if short => return compare("<=", to),
            Condition::Between(Excluded(from), Unbounded) if short => return compare(">", from),
            Condition::Between(Included(from), Unbounded) if short => return compare(">=", from),
            Condition::Between(from, to) => {
                let ((open, from), (close, to)) = (self.end(from, ['[', '{']), self.end(to, [']', '}']));
                format!("IN {open}{from} TO {to}{close}")
            }
            Condition::Exists => "exists".into(),
            Condition::In(operands) => format!("IN({})", list(operands)),
            Condition::Circle { radius, unit, centre } => {
                format!("WITHIN {} {} OF ({})", Self { terse: false }.operand(radius), unit.name, list(centre))
            }
            Condition::Box(edges) => format!("WITHIN BOX ({})", list(edges)),
        };
        format!("{field} {}{words}", if negated { "NOT " } else { "" })
    }

    fn end(self, bound: &Bound<Operand>, [inside, outside]: [char; 2]) -> (char, String) {
        match bound {
            Included(end) => (inside, self.operand(end)),
            Excluded(end) => (outside, self.operand(end)),
            Unbounded => (outside, "*".into()),
        }
    }

    fn operand(self, operand: &Operand) -> String {
        let quote = if self.terse { '\'' } else { '"' };
        if operand.is_parameter { format!("${}", operand.text) } else { self.word(&operand.text, quote) }
    }

    fn word(self, text: &str, quote: char) -> String {
        let plain = !text.is_empty() && text.chars().all(|c| c.is_alphanumeric() || "-.\\_".contains(c));
        if self.terse && plain && !(quote == '`' && text.eq_ignore_ascii_case("not")) {
            return text.into();
        }
        format!("{quote}{}{quote}", text.replace('\\', "\\\\").replace(quote, &format!("\\{quote}")))
    }
}

/// Random fragments of the language, which get much further into the parser than random characters do.
fn any_fragments() -> impl Strategy<Value = String> {
    let field = "(color|category|year|price|in_stock|listed|place|title|`shoe size`)";
    let value =
        "(red|true|-?[0-9]{1,20}(\\.5|e9)?|now([-+][0-9]{1,7}[dMy])?|[09]{4}-12-31|\\$(five|colors|null)|\\*|\\PC)";
    let test = format!(
        "{field} ?(=|!=|<|>=|IN) ?{value}|{field} IN [\\[{{(]{value}( TO |,){value}[\\]}})]|{field} WITHIN {value} km OF \\({value},{value}\\)"
    );
    let glue = prop_oneof![8 => " (AND|OR|AND NOT) ", 1 => "[()\"'`\\\\$\r\n\t!]{0,2}"];
    vec((proptest::string::string_regex(&test).unwrap(), glue), 0..3)
        .prop_map(|pieces| pieces.into_iter().flat_map(<[String; 2]>::from).collect::<String>() + "year = 1")
}

proptest! {
    #[test]
    fn a_printed_tree_parses_back(tree in any_tree(), terse: bool) {
        let text = Printer { terse }.expr(&tree, 0);
        let parsed = parse::parse(&text, &Limits::default()).map_err(|error| error.with_excerpt(&text))?;
        let explicit = Printer { terse: false };
        prop_assert_eq!(explicit.expr(&parsed, 0), explicit.expr(&tree, 0), "{}", text);
    }

    #[test]
    fn any_text_compiles_or_is_shown_its_fault(text in prop_oneof![1 => "(?s).{0,40}", 3 => any_fragments()]) {
        if let Err(error) = compiled(&text) {
            prop_assert_eq!(error.code, Code::InvalidArgument);
            prop_assert!(error.message.contains("column ") && error.message.ends_with('^'), "{}", error);
        }
    }
}
