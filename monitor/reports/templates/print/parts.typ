// How each part of a report is set. `reports/pdf.py` and `reports/drawings.py` make the data.

#let (ink, quiet, faint, rule) = ("#16202b", "#566372", "#eef1f5", "#d9dfe6").map(rgb)
#let fonts = ("Liberation Sans", "Arial", "Helvetica", "DejaVu Sans", "Libertinus Serif")
#let pixel = 182mm / 760

#let svg(source, width, ..more) = image(bytes(source), format: "svg", width: width * pixel, ..more)
#let note(words) = text(size: 7.5pt, fill: quiet, words)
#let inline(source, width, height) = box(
  width: width * pixel,
  height: 5pt,
  place(horizon, svg(source, width, height: height * pixel)),
)

#let drawing(part) = block(breakable: false, width: 100%, {
  set block(spacing: 5pt)
  if part.title != "" {
    let title = [*#part.title* #h(3pt) #box(text(fill: quiet, part.unit))]
    block(grid(columns: (1fr, auto), column-gutter: 4pt, align: bottom, title, note(part.along)))
  }
  if part.svg != none { align(center, svg(part.svg, part.width)) }
  let keys = part.legend.map(key => box(inline(key.svg, key.width, 20) + h(2pt) + key.label))
  if keys.len() > 0 {
    set par(leading: 0.8em)
    block(note(keys.join(h(9pt, weak: true) + sym.zws)))
  }
  if part.note != "" { block(note(part.note)) }
})

#let cell(value) = if type(value) == str { value } else if "symbol" in value {
  inline(value.symbol, 16, 16) + h(2pt) + value.label
} else [#if value.heading != "" [*#value.heading* \ ] #value.lines.join(linebreak())]

#let is-long(value) = type(value) != str and value.at("lines", default: ()).len() > 10

#let listing(part) = {
  set text(size: if part.is_dense { 7.5pt } else { 8.5pt })
  let last = part.columns.len() - 1
  table(
    columns: part.columns.map(one => if one.share == 0 { auto } else { one.share * 1fr }),
    align: (x, y) => (
      if part.columns.at(x).holds == "numbers" { right } else { left }
        + if y == 0 { bottom } else { top }
    ),
    inset: (x, _) => (
      left: if x == 0 { 0pt } else { 5pt },
      right: if x == last { 0pt } else { 5pt },
      y: if part.is_dense { 2.6pt } else { 4pt },
    ),
    stroke: (_, y) => (bottom: 0.5pt + if y == 0 { rule } else { faint }),
    table.header(..part.columns.map(one => note({
      strong(one.heading)
      if one.unit != "" { linebreak() + one.unit }
    }))),
    ..part.rows.flatten().map(value => table.cell(breakable: is-long(value), cell(value))),
  )
}

// A text that leads up to a figure stays on its page.
#let show-part(part, leads: false) = if part.kind == "text" {
  block(sticky: leads, if part.is_note { note(part.text) } else { part.text })
} else if part.kind == "table" {
  listing(part)
} else if part.kind == "figure" {
  drawing(part)
} else {
  grid(columns: (1fr, 1fr), column-gutter: 24 * pixel, row-gutter: 12pt, ..part.parts.map(show-part))
}
