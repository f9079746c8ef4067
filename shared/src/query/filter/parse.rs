//! A recursive descent parser. It recurses only where the filter nests, and nesting is limited.
//!
//! ```text
//! any       = all {OR all}
//! all       = term {AND term}
//! term      = NOT term | "(" any ")" | field condition
//! condition = ("=" | "!=" | "<" | "<=" | ">" | ">=") value
//!           | [NOT] EXISTS
//!           | [NOT] IN (parameter | "(" [value {"," value}] ")" | ("[" | "{") end TO end ("]" | "}"))
//!           | [NOT] WITHIN (value unit OF "(" value "," value ")" | BOX "(" value "," value "," value "," value ")")
//! end       = "*" | value
//! ```

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::context::SizeBudget;
use super::error::{FilterError, Span};
use super::syntax::{Comparison, Condition, DistanceUnit, Expr, Operand};
use super::token::{self, Token};
use crate::Limits;
use crate::error::Quoted;
use crate::limits::Limit;

type Result<T> = std::result::Result<T, FilterError>;

const COMPARISONS: [&str; 8] = ["=", "==", "!=", "<>", "<", "<=", ">", ">="];

pub fn parse<'a>(text: &'a str, limits: &Limits) -> Result<Expr<'a>> {
    let (token, span) = token::next(text, 0)?;
    let mut parser =
        Parser { text, token, span, taken: span, nesting: limits.nesting, budget: SizeBudget::new(limits) };
    let tree = parser.any(0)?;
    match parser.token {
        Token::End => Ok(tree),
        Token::Symbol(")") => Err(parser.span.malformed("this ) closes nothing")),
        _ => Err(parser.expected_after_value("AND, OR or the end")),
    }
}

struct Parser<'a> {
    text: &'a str,
    /// The next token, and its span.
    token: Token<'a>,
    span: Span,
    /// The span of the previous token.
    taken: Span,
    nesting: Limit,
    budget: SizeBudget,
}

impl<'a> Parser<'a> {
    fn any(&mut self, depth: usize) -> Result<Expr<'a>> {
        self.chain("OR", Expr::Or, |parser| parser.chain("AND", Expr::And, |parser| parser.term(depth)))
    }

    fn chain(
        &mut self,
        keyword: &str,
        join: fn(Vec<Expr<'a>>) -> Expr<'a>,
        link: impl Fn(&mut Self) -> Result<Expr<'a>>,
    ) -> Result<Expr<'a>> {
        let mut links = vec![link(self)?];
        while self.take(keyword)? {
            links.push(link(self)?);
        }
        Ok(<[Expr; 1]>::try_from(links).map_or_else(join, |[only]| only))
    }

    fn term(&mut self, depth: usize) -> Result<Expr<'a>> {
        if depth > self.nesting.max {
            return Err(self.taken.error_at(self.nesting.exceeded("the filter is nested too deeply")));
        }
        if self.take("(")? {
            let open = self.taken;
            let inner = self.any(depth + 1)?;
            return match self.token {
                Token::Symbol(")") => self.advance().map(|()| inner),
                Token::End => Err(open.malformed("this ( is never closed")),
                _ => Err(self.expected_after_value("AND, OR or )")),
            };
        }
        if self.token.is("NOT") && !self.is_compared()? {
            self.advance()?;
            // Count `NOT (` as one level of nesting, as a user would.
            return Ok(Expr::Not(Box::new(self.term(depth + usize::from(!self.token.is("(")))?)));
        }
        self.test()
    }

    /// Whether a comparison operator follows the next token, which is then a field even if it is named like a keyword.
    fn is_compared(&self) -> Result<bool> {
        let (following, _) = token::next(self.text, self.span.end)?;
        Ok(COMPARISONS.iter().any(|symbol| following.is(symbol)))
    }

    fn test(&mut self) -> Result<Expr<'a>> {
        let field = match &self.token {
            Token::Word(word) => (*word).into(),
            Token::Name(name) => name.clone(),
            Token::Text(_) => {
                return Err(self.span.malformed("a field's name goes bare or in `backticks`, not in quotes"));
            }
            _ => return Err(self.expected("a field")),
        };
        self.advance()?;
        let (field_span, start) = (self.taken, self.span);
        let (negated, condition) = match self.token {
            Token::Symbol(symbol) if COMPARISONS.contains(&symbol) => {
                self.advance()?;
                (matches!(symbol, "!=" | "<>"), comparison(symbol, self.operand()?))
            }
            _ => (self.take("NOT")?, self.worded_condition(&field)?),
        };
        let condition_span = start.through(self.taken);
        let test = Expr::Comparison(Box::new(Comparison { field, field_span, condition, condition_span }));
        Ok(if negated { Expr::Not(Box::new(test)) } else { test })
    }

    fn worded_condition(&mut self, field: &str) -> Result<Condition<'a>> {
        if self.take("EXISTS")? {
            Ok(Condition::Exists)
        } else if self.take("IN")? {
            match self.token {
                Token::Parameter(_) => Ok(Condition::In(vec![self.operand()?])),
                Token::Symbol("(") => Ok(Condition::In(self.list()?)),
                Token::Symbol("[" | "{") => self.range(),
                _ => Err(self.expected("a (list), a [from TO to] range or a $parameter")),
            }
        } else if self.take("WITHIN")? {
            if self.take("BOX")? { self.tuple("(south, west, north, east)").map(Condition::Box) } else { self.circle() }
        } else {
            Err(self.expected(&format!("=, !=, <, <=, >, >=, IN, EXISTS or WITHIN after {}", Quoted(field))))
        }
    }

    fn list(&mut self) -> Result<Vec<Operand<'a>>> {
        self.require("(")?;
        let mut operands = Vec::new();
        while !self.take(")")? {
            if !operands.is_empty() && !self.take(",")? {
                return Err(self.expected_after_value("a comma or )"));
            }
            operands.push(self.operand()?);
        }
        Ok(operands)
    }

    fn tuple<const N: usize>(&mut self, shape: &str) -> Result<[Operand<'a>; N]> {
        let open = self.span;
        self.list()?.try_into().map_err(|_| open.through(self.taken).malformed(format!("expected {shape}")))
    }

    fn range(&mut self) -> Result<Condition<'a>> {
        let bound = |end: Option<Operand<'a>>, inside| end.map_or(Unbounded, if inside { Included } else { Excluded });
        let from_inside = self.token.is("[");
        self.advance()?;
        let from = self.end()?;
        if self.token.is(",") {
            return Err(self.span.malformed("expected TO; a list goes in ( )"));
        }
        self.require("TO")?;
        let to = self.end()?;
        let to_inside = self.take("]")?;
        if !to_inside && !self.take("}")? {
            return Err(self.expected("] or }"));
        }
        Ok(Condition::Between(bound(from, from_inside), bound(to, to_inside)))
    }

    fn end(&mut self) -> Result<Option<Operand<'a>>> {
        if self.take("*")? { Ok(None) } else { self.operand().map(Some) }
    }

    fn circle(&mut self) -> Result<Condition<'a>> {
        let word = if let Token::Word(word) = self.token { word } else { "" };
        let mut radius = self.operand()?;
        // The unit may be joined to its number: `5km`.
        let (number, suffix) = word.split_at(word.trim_end_matches(char::is_alphabetic).len());
        let unit = if let Some(unit) = DistanceUnit::named(suffix).filter(|_| !number.is_empty()) {
            radius.text = number.into();
            unit
        } else {
            let unit = DistanceUnit::ALL.into_iter().find(|unit| self.token.is(unit.name));
            let unit = unit.ok_or_else(|| self.expected("km, m or mi"))?;
            self.advance()?;
            unit
        };
        self.require("OF")?;
        Ok(Condition::Circle { radius, unit, centre: self.tuple("(latitude, longitude)")? })
    }

    fn operand(&mut self) -> Result<Operand<'a>> {
        let (text, is_parameter) = match &self.token {
            Token::Word(word) => ((*word).into(), false),
            Token::Text(text) => (text.clone(), false),
            Token::Parameter(name) => ((*name).into(), true),
            Token::Name(_) => return Err(self.span.malformed("backticks are for fields; a value goes in \"quotes\"")),
            Token::Symbol(_) | Token::End => return Err(self.expected("a value")),
        };
        let is_quoted = matches!(self.token, Token::Text(_));
        self.advance()?;
        Ok(Operand { text, is_parameter, is_quoted, span: self.taken })
    }

    fn advance(&mut self) -> Result<()> {
        self.budget.spend(self.span.end - self.span.start).map_err(|error| self.span.error_at(error))?;
        self.taken = self.span;
        (self.token, self.span) = token::next(self.text, self.span.end)?;
        Ok(())
    }

    /// Consumes the next token if it is this symbol or keyword.
    fn take(&mut self, expected: &str) -> Result<bool> {
        let found = self.token.is(expected);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn require(&mut self, expected: &str) -> Result<()> {
        if self.take(expected)? { Ok(()) } else { Err(self.expected(expected)) }
    }

    fn expected(&self, what: &str) -> FilterError {
        self.span.malformed(format!("expected {what}, but {}", self.found()))
    }

    /// An error with a hint about quotes, since a stray word after a value is usually the rest of that value.
    fn expected_after_value(&self, what: &str) -> FilterError {
        let is_word = matches!(self.token, Token::Word(word) if word.starts_with(char::is_alphanumeric));
        let hint = if is_word { "; a value with spaces goes in quotes" } else { "" };
        self.span.malformed(format!("expected {what}, but {}{hint}", self.found()))
    }

    fn found(&self) -> String {
        match &self.token {
            Token::End => "the filter ends".into(),
            Token::Text(text) => format!("found the text {}", Quoted(text)),
            _ => format!("found {}", Quoted(&self.text[self.span.start..self.span.end])),
        }
    }
}

fn comparison<'a>(symbol: &str, operand: Operand<'a>) -> Condition<'a> {
    let bound: fn(_) -> Bound<_> = if symbol.ends_with('=') { Included } else { Excluded };
    match symbol {
        "<" | "<=" => Condition::Between(Unbounded, bound(operand)),
        ">" | ">=" => Condition::Between(bound(operand), Unbounded),
        _ => Condition::Equals(operand),
    }
}
