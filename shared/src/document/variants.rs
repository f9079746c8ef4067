//! The variants in a product's JSON: listing them, naming them, and leaving some out.

use std::borrow::Cow;

use hashbrown::HashMap;

use super::field::members;
use super::json::{Json, JsonType};
use crate::api::search::VariantRef;
use crate::schema::Variants;
use crate::{Error, Result};

/// Calls `each` with every variant under the variants' key. One object stands for an array of one, and null for none.
pub(super) fn each_variant<'a>(value: Json<'a>, mut each: impl FnMut(Json<'a>) -> Result<()>) -> Result<()> {
    let mut checked = |variant: Json<'a>| match variant.shape() {
        JsonType::Object => each(variant),
        _ => Err(Error::invalid("INVALID_VALUE", format!("a variant is a JSON object, and {variant} is not"))),
    };
    match value.shape() {
        JsonType::Null => Ok(()),
        JsonType::Array => value.elements(checked),
        _ => checked(value),
    }
}

/// A variant's id as text. None unless it is a number, or text that is not blank.
pub(super) fn variant_id<'a>(variants: &Variants, variant: Json<'a>) -> Result<Option<Cow<'a, str>>> {
    let [id, _] = members(variant, [variants.id_field(); 2])?;
    Ok(match id.map(|id| (id.shape(), id)) {
        Some((JsonType::String, id)) => Some(id.string()?).filter(|id| !id.trim().is_empty()),
        Some((JsonType::Number, id)) => Some(id.0.into()),
        _ => None,
    })
}

/// The value under the variants' key.
fn variants_value<'a>(variants: &Variants, source: &'a str) -> Result<Option<Json<'a>>> {
    members(Json::new(source), [&variants.key; 2]).map(|[value, _]| value)
}

fn list_variants(value: Json) -> Result<Vec<Json>> {
    let mut all = Vec::new();
    each_variant(value, |variant| {
        all.push(variant);
        Ok(())
    })?;
    Ok(all)
}

/// A variant's id, if it has one, and its JSON text.
type IdentifiedVariant<'a> = (Option<String>, &'a str);

/// A document's variants. None if the document lacks the variants' key.
pub fn identified_variants<'a>(variants: &Variants, source: &'a str) -> Result<Option<Vec<IdentifiedVariant<'a>>>> {
    let identified = |variant: Json<'a>| Ok((variant_id(variants, variant)?.map(String::from), variant.0));
    variants_value(variants, source)?
        .map(|value| list_variants(value)?.into_iter().map(identified).collect())
        .transpose()
}

/// How a hit names each variant of a document: by its id, or by its position if the id is missing or repeated.
pub fn variant_refs(variants: &Variants, source: &str) -> Result<Vec<VariantRef>> {
    let all = variants_value(variants, source)?.map_or(Ok(Vec::new()), list_variants)?;
    let ids = all.into_iter().map(|variant| variant_id(variants, variant)).collect::<Result<Vec<_>>>()?;
    let mut uses = HashMap::<&str, u32>::new();
    ids.iter().flatten().for_each(|id| *uses.entry(id).or_default() += 1);
    let name = |(id, position): (&Option<Cow<str>>, u32)| match id {
        Some(id) if uses[&**id] == 1 => VariantRef::Id(id.to_string()),
        _ => VariantRef::Position(position),
    };
    Ok(ids.iter().zip(0..).map(name).collect())
}

/// The document with only the variants whose positions pass `keep`. All else stays as it was written.
pub fn retain_variants<'a>(variants: &Variants, source: &'a str, keep: impl Fn(u32) -> bool) -> Result<Cow<'a, str>> {
    let Some(value) = variants_value(variants, source)? else { return Ok(source.into()) };
    let all = list_variants(value)?;
    let kept =
        Vec::from_iter(all.iter().zip(0..).filter(|&(_, position)| keep(position)).map(|(variant, _)| variant.0));
    // A duplicated key's earlier values are not indexed, so no filter has tested the variants in them.
    let (mut members, mut is_duplicated) = (Vec::new(), false);
    Json::new(source).entries(|key, member| {
        if std::ptr::eq(member.0, value.0) {
            members.push(format!("{}:[{}]", key.0, kept.join(",")));
        } else if key.string()? == variants.key {
            is_duplicated = true;
        } else {
            members.push(format!("{}:{}", key.0, member.0));
        }
        Ok(())
    })?;
    Ok(if kept.len() == all.len() && !is_duplicated {
        source.into()
    } else {
        format!("{{{}}}", members.join(",")).into()
    })
}
