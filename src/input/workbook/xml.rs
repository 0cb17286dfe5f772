//! The XML files in the zip archive that a workbook is.

use std::io::{BufReader, Cursor};

use quick_xml::XmlVersion;
use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};

pub type Archive<'a> = zip::ZipArchive<Cursor<&'a [u8]>>;
pub type Fault = Box<dyn std::error::Error>;

/// The names of elements come without their prefix.
pub enum Node<'a> {
    Open(&'a str, &'a BytesStart<'a>),
    Close(&'a str),
    Text(&'a str),
}

/// Visits the nodes of one file in order, without holding it in memory.
pub fn walk(
    archive: &mut Archive,
    path: &str,
    mut visit: impl FnMut(Node) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let is_meant = |name: &str| name.replace('\\', "/").eq_ignore_ascii_case(path);
    let index = (0..archive.len())
        .find(|&i| {
            archive
                .by_index_raw(i)
                .is_ok_and(|file| file.name().is_ok_and(|name| is_meant(&name)))
        })
        .ok_or_else(|| format!("{path} is missing"))?;
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_index(index)?));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer)? {
            Event::Start(element) => visit(Node::Open(element.local_name().as_ref(), &element))?,
            Event::End(element) => visit(Node::Close(element.local_name().as_ref()))?,
            Event::Text(text) => visit(Node::Text(&text))?,
            Event::GeneralRef(name) => visit(Node::Text(&unescape(&format!("&{};", &*name))?))?,
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

/// The value of the first attribute of this name, whatever its prefix.
pub fn attribute(element: &BytesStart, name: &str) -> Option<String> {
    let mut attributes = element.attributes().flatten();
    let found = attributes.find(|attribute| attribute.key.local_name().as_ref() == name)?;
    Some(found.normalized_value(XmlVersion::Implicit1_0).ok()?.into())
}
