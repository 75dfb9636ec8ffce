#import "parts.typ": *
#let alert = json("data.json")

#set text(font: fonts, size: 9pt, fill: ink)
#set page(width: alert.width * pixel + 20pt, height: auto, margin: 10pt, fill: white)

#text(size: 11pt, weight: "bold", alert.title)
#for chart in alert.charts { drawing(chart) }
