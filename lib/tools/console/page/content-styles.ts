/** The overview, the events and the dead letters. */
export const CONTENT_STYLES = `
.title { display: flex; flex-wrap: wrap; align-items: center; justify-content: space-between; gap: 10px 20px; margin-bottom: 14px; }
.back { display: inline-block; margin-bottom: 6px; }
.about { display: flex; flex-wrap: wrap; align-items: center; gap: 6px; min-height: 24px; margin: -6px 0 14px; color: var(--muted); }
.description { margin-bottom: 14px; white-space: pre-line; }
.padded { padding: 14px 16px; }
.hint { margin-top: 8px; font-size: 12.5px; }
section, .view > h2 { margin-top: 24px; }
section > h2, .view > h2 { margin-bottom: 8px; }

.tiles { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 12px; }
.tile { padding: 12px 16px; }
.tile dt, .tile .detail { color: var(--muted); font-size: 13px; }
.tile dd:not(.detail) { display: flex; align-items: center; justify-content: space-between; gap: 0 16px; font-size: 26px; font-weight: 650; line-height: 1.3; }
.tile .plot { flex: 1; max-width: 200px; height: 30px; }
.count { font-variant-numeric: tabular-nums; white-space: nowrap; }
.unknown { color: var(--muted); font-style: italic; font-weight: 400; cursor: help; white-space: nowrap; }

table { width: 100%; border-collapse: collapse; table-layout: fixed; }
.card:has(> table) { overflow: clip; }
th, td { padding: 7px 16px; font-weight: 400; text-align: left; }
thead th { color: var(--muted); font-size: 12.5px; white-space: nowrap; }
tbody tr { border-top: 1px solid var(--line); }
tbody tr:hover { background: var(--inset); }
tbody th > a { margin-right: 8px; font-weight: 550; }
td .chip { margin: 1px 4px 1px 0; }
.number { width: 116px; text-align: right; }
.trend { width: 160px; }
tr.bad > th, tr.warning > th { box-shadow: inset 3px 0 var(--tone); }
.service { background: var(--inset); }
.service div { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 8px; }
.problem { color: var(--muted); font-size: 13px; }
.plot { display: block; width: 100%; height: 22px; overflow: visible; color: var(--accent); }
.plot.bad, .plot.warning { color: var(--tone); }
.plot.flat { color: var(--line); }
.plot .line { fill: none; stroke: currentColor; stroke-width: 1.5; stroke-linecap: round; stroke-linejoin: round; vector-effect: non-scaling-stroke; }
.plot .area { fill: currentColor; opacity: 0.14; }

.toolbar { display: flex; flex-wrap: wrap; align-items: center; gap: 8px; min-height: 32px; margin-bottom: 12px; }
.grow { flex: 1 1 260px; }
.group { margin-bottom: 10px; }
.head { display: flex; align-items: start; gap: 14px; padding: 14px 16px; }
.toggle { flex: none; min-width: 104px; border-color: transparent; background: var(--bad-soft); color: var(--bad); font-size: 16px; font-weight: 650; text-align: right; font-variant-numeric: tabular-nums; }
.toggle::before, .letter::before { content: ''; float: left; width: 7px; height: 7px; margin: 8px 10px 0 0; border: solid; border-width: 0 2px 2px 0; rotate: -45deg; }
[aria-expanded='true']::before { rotate: 45deg; translate: 0 -2px; }
.cause { flex: 1; min-width: 0; cursor: pointer; }
.cause h3 { font-size: 15px; font-weight: 600; }
.caused { font: 12.5px/1.6 var(--mono); }
.tags { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 8px; margin-top: 6px; font-size: 13px; }
.letters > .notice { margin: 0 16px 12px; }
.letters li, .pager { border-top: 1px solid var(--line); }
.pager { margin: 0; padding: 8px 16px; }
.letter { display: flex; align-items: center; gap: 14px; width: 100%; padding: 5px 16px 5px 28px; border: 0; border-radius: 0; background: none; font-weight: 400; text-align: left; outline-offset: -2px; }
.letter::before { flex: none; margin: 0; color: var(--muted); }
.letter:hover, .letter[aria-expanded='true'] { background: var(--accent-soft); }
.letter > * { overflow: hidden; text-overflow: ellipsis; }
.letter time { flex: none; font-variant-numeric: tabular-nums; }
.letter code { flex: 0 1 290px; }
.letter > :last-child { flex: 1; }
.details { padding: 14px 16px 16px 28px; }
.details > .toolbar { align-items: start; gap: 12px; margin: 0; }
.details > .toolbar > a { line-height: 32px; }
.details .small { margin-left: 8px; }
.block { min-width: 0; margin-top: 12px; }
.block h4 { display: flex; align-items: center; min-height: 24px; margin-bottom: 4px; font-size: 13px; }
pre, .metadata { max-height: 340px; overflow: auto; padding: 10px 12px; border: 1px solid var(--line); border-radius: 8px; background: var(--inset); font: 12.5px/1.55 var(--mono); }
pre { white-space: pre-wrap; }
.pair { display: grid; grid-template-columns: 1fr 1fr; gap: 0 16px; }

@media (max-width: 860px) {
  .trend { width: 110px; }
  .number { width: 100px; }
  .head { flex-wrap: wrap; }
  .cause { flex-basis: 70%; }
}
@media (max-width: 720px) {
  .title input, .title form { flex: 1 1 100%; }
  .title form { flex-wrap: wrap; }
  .title select { flex: 1; }
  .tiles { gap: 8px; }
  .tile { padding: 8px 10px; overflow-wrap: normal; }
  .tile dd:not(.detail) { flex-wrap: wrap; font-size: 19px; }
  .tile .detail { font-size: 12px; }
  .tile .plot { flex-basis: 100%; height: 18px; }
  :is(.subscriptions, .events) thead { display: none; }
  :is(.subscriptions, .events), :is(.subscriptions, .events) tbody { display: block; }
  :is(.subscriptions, .events) tr { display: grid; gap: 4px 10px; padding: 9px 12px; }
  :is(.subscriptions, .events) tbody:first-of-type tr:first-child { border-top: 0; }
  .subscriptions tr { grid-template-columns: repeat(4, minmax(0, 1fr)); align-items: end; }
  :is(.subscriptions, .events) :is(th, td) { width: auto; padding: 0; text-align: left; }
  .subscriptions th { grid-column: 1 / -1; }
  .subscriptions .trend { order: 1; }
  tr.bad, tr.warning { box-shadow: inset 3px 0 var(--tone); }
  tr.bad > th, tr.warning > th { box-shadow: none; }
  [data-label]::before { content: attr(data-label); display: block; color: var(--muted); font-size: 11.5px; white-space: nowrap; }
  .head { gap: 10px 8px; padding: 12px; }
  .toggle { min-width: 0; }
  .head .buttons { flex: 1 1 100%; }
  .head .buttons button { flex: 1; }
  .cause { flex-basis: 50%; }
  .details .grow { flex-basis: 100%; }
  pre { white-space: pre; }
  .letter, .details, .pager { padding-inline: 12px; }
  .letter > :last-child { display: none; }
  .pair { grid-template-columns: 1fr; }
}
`;
