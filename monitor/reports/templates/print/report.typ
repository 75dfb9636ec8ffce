#import "parts.typ": *
#let report = json("data.json")
#let moods = (moving: ("#c01423", "#fde8e8"), doubtful: ("#f6b819", "#fef5dc"), clear: ("#14733f", "#e8f4ec"))

#set document(title: report.kind + ": " + report.title, author: report.firm, description: report.mark)
#set text(font: fonts, size: 9pt, fill: ink, lang: "en")
#set par(leading: 0.55em)
#set block(spacing: 9pt)
#set page(paper: "a4", margin: (x: 14mm, top: 15mm, bottom: 18mm), footer: context note[
  #report.title · Written by deformon. It supports an engineer's judgement, and is no certified safety system.
  #h(1fr) #counter(page).display("1 / 1", both: true)
])
#show heading: set text(size: 11.5pt)
#show heading: set block(above: 0pt, below: 9pt)

#block(stroke: (bottom: 1.5pt + ink), inset: (bottom: 9pt), grid(
  columns: (1fr, auto),
  column-gutter: 12pt,
  align: (left + bottom, right + bottom),
  stack(
    spacing: 8pt,
    text(size: 8pt, weight: "bold", tracking: 0.08em, fill: quiet, upper(report.kind)),
    text(size: 19pt, weight: "bold", report.title),
    text(fill: quiet, report.subtitle),
  ),
  stack(
    spacing: 6pt,
    ..if report.logo != none {
      (context {
        let natural = measure(image(report.logo))
        image(report.logo, width: calc.min(45mm, 15mm * (natural.width / natural.height)))
      },)
    },
    strong(report.firm),
  ),
))

#let (edge, tint) = moods.at(report.verdict.mood).map(rgb)
#block(width: 100%, fill: tint, stroke: (left: 4pt + edge), inset: (x: 12pt, y: 10pt), above: 12pt, {
  text(size: 13pt, weight: "bold", report.verdict.heading)
  for line in report.verdict.lines { block(above: 7pt, line) }
})

#block(above: 12pt, grid(columns: report.facts.len() * (1fr,), ..report.facts.map(fact => stack(
  spacing: 6pt,
  note(fact.label),
  [#text(size: 14pt, weight: "bold", fact.value) #note(fact.unit)],
))))

#for section in report.sections {
  block(above: 18pt, width: 100%, breakable: not section.is_whole, {
    if section.title != "" { heading(section.title) }
    for (place, part) in section.parts.enumerate(start: 1) {
      show-part(part, leads: place < section.parts.len())
    }
  })
}
