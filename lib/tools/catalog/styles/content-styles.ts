/** Headings, cards, lists and field tables. */
export const CONTENT_STYLES = `
h1 { margin-bottom: 6px; font-size: 28px; line-height: 1.25; letter-spacing: -0.02em; }
h2 { margin: 30px 0 10px; font-size: 17px; }
.kind, dt, thead th { color: var(--muted); font-size: 11.5px; font-weight: 600; letter-spacing: 0.06em; text-transform: uppercase; }
.lead { max-width: 80ch; color: var(--muted); }
.muted { color: var(--muted); font-size: 14px; }
.prose { white-space: pre-line; }
.place { color: var(--muted); font-size: 12px; }
.struck { text-decoration: line-through; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
:is(h1, p) + .card { margin-top: 18px; }
.service, .tag { display: inline-block; padding: 0 8px; border-radius: 6px; font-size: 13px; line-height: 21px; }
.service { margin: 1px 0; background: var(--tint); color: var(--ink); font-weight: 600; }
.tag { border: 1px solid var(--line); color: var(--muted); font-size: 12px; line-height: 18px; }
.deprecation {
  width: fit-content; margin-top: 6px; padding: 2px 8px; border-radius: 6px;
  background: var(--warning-soft); color: var(--warning); font-size: 13px;
}

.facts { display: flex; flex-wrap: wrap; gap: 14px 36px; padding: 16px 18px; }
.facts + .facts { margin-top: 12px; }
.facts dd { margin-top: 3px; font-size: 14px; line-height: 23px; }

.tiles { display: grid; grid-template-columns: repeat(auto-fill, minmax(220px, 1fr)); gap: 12px; }
.tiles a { display: grid; height: 100%; padding: 12px 16px; color: var(--ink); }
.tiles a:hover { border-color: var(--stroke); text-decoration: none; }

.listing { overflow: hidden; }
.listing li {
  display: grid; grid-template-columns: minmax(0, 3fr) minmax(0, 2fr); gap: 4px 20px; align-items: center;
  margin-top: -1px; padding: 10px 18px; border-top: 1px solid var(--line);
}
.listing li:focus-within { background: var(--accent-soft); }
.title { font-weight: 600; }
.summary { overflow: hidden; color: var(--muted); font-size: 14px; text-overflow: ellipsis; white-space: nowrap; }
.match { display: block; font: 13px/1.7 var(--mono); }
.match::before { content: 'matches '; color: var(--muted); }

.fields { width: 100%; border-spacing: 0; overflow: hidden; table-layout: fixed; text-align: left; }
.fields :is(th, td) { padding: 9px 18px; vertical-align: top; }
.fields thead th:nth-child(2) { width: 25%; }
.fields thead th:last-child { width: 39%; }
.fields tbody th { font-weight: 400; }
.fields :is(thead + tbody tr, tr + tr) > * { border-top: 1px solid var(--line); }
.fields tr.current { background: var(--accent-soft); }
.fields .prose { color: var(--muted); font-size: 14px; }
.name { font-weight: 650; }
.nest { display: flex; }
.nest i { flex: none; width: 16px; margin: -9px 0 -10px 3px; border-left: 1px solid var(--line); }
code.type { color: var(--string); }
.values { color: var(--muted); font-size: 12px; }
.values code { display: inline-block; margin-top: 3px; padding: 0 5px; border-radius: 4px; background: var(--page); font-size: 11.5px; }
td.unread::before { content: '–' / 'Nobody'; color: var(--muted); }
td .place { display: inline-block; }

.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(380px, 100%), 1fr)); gap: 0 20px; }
pre { max-height: 560px; overflow: auto; padding: 14px 18px; }
.key { color: var(--accent); }
.string { color: var(--string); }
.document { margin-bottom: 12px; }
.document p { padding: 9px 18px; border-bottom: 1px solid var(--line); }

@media (max-width: 640px) {
  h1 { font-size: 23px; }
  .listing li { grid-template-columns: minmax(0, 1fr); }
  .fields, .fields :is(tbody, tr, th, td) { display: block; }
  .fields thead, .fields td.unread { display: none; }
  .fields tr { padding: 9px 14px; }
  .fields tr + tr { border-top: 1px solid var(--line); }
  .fields tbody tr :is(th, td) { padding: 1px 0; border: 0; }
  .nest i { width: 10px; margin-block: 0; border-left: 2px solid var(--line); }
}
`;
