/** The flow diagram and the matrix. */
export const DIAGRAM_STYLES = `
.diagram {
  display: grid; grid-auto-flow: column; grid-template: auto 1fr / 4fr 3fr 6fr 5fr 4fr;
  row-gap: 10px; padding: 18px 24px 22px; text-align: center;
}
.diagram ul { display: grid; grid-auto-rows: 1fr; align-items: center; min-width: 0; }
.diagram li { min-width: 0; padding: 7px 0; }
.lines { position: relative; grid-row: 2; }
.lines svg { position: absolute; inset: 0; width: 100%; height: 100%; }
.lines path { fill: none; stroke: var(--stroke); stroke-width: 1.75; vector-effect: non-scaling-stroke; }
.box {
  display: block; padding: 9px 10px; border: 1px solid var(--stroke); border-radius: 8px;
  background: var(--tint); color: var(--ink); font-size: 14px; font-weight: 600; line-height: 1.3;
}
.box small { display: block; overflow: hidden; padding: 2px 8px 0; color: var(--muted); font-size: 11.5px; font-weight: 400; text-overflow: ellipsis; white-space: nowrap; }
.box:hover { text-decoration: none; }
.box.event { border-radius: 20px; background: var(--card); color: var(--text); font-weight: 500; }
.box.unread { border-style: dashed; color: var(--muted); }
.dense { grid-template-columns: 4fr 2fr 5fr 7fr 4fr; }
.dense li { padding: 3px 0; }
.dense .box { padding-block: 5px; }
.dense path { stroke-width: 1.25; opacity: 0.45; }
.diagram.lit .box:not(.lit) { opacity: 0.3; }
.diagram.lit path { opacity: 0.06; }
.diagram.lit path.lit { stroke-width: 2.25; opacity: 1; }

.matrix { overflow-x: auto; padding: 16px; }
.matrix table { border-spacing: 3px; white-space: nowrap; }
.matrix thead th { font-size: 13px; font-weight: 500; letter-spacing: 0; text-transform: none; vertical-align: bottom; }
.matrix thead span { display: inline-block; writing-mode: vertical-rl; rotate: 180deg; }
.matrix tbody th { padding-right: 8px; text-align: right; }
.matrix tbody td { min-width: 34px; padding: 0; border-radius: 5px; background: var(--page); }
.matrix td a { display: block; border-radius: 5px; color: var(--text); font-size: 13px; line-height: 28px; text-align: center; }
.shade-1 { background: #6d5ff026; }
.shade-2 { background: #6d5ff04d; }
.shade-3 { background: #6d5ff080; }
.shade-4 { background: #6d5ff0b3; }

@media (prefers-reduced-motion: no-preference) {
  .box, .lines path { transition: opacity 0.12s; }
}
@media (max-width: 640px) {
  .diagram { grid-template-columns: 6fr 1fr 7fr 2fr 6fr; padding: 14px 8px; }
  .dense { grid-template-columns: 6fr 1fr 6fr 4fr 6fr; }
  .diagram .kind { font-size: 10px; letter-spacing: 0; }
  .box { padding: 6px 3px; font-size: 12px; }
  .box.event { border-radius: 12px; }
}
`;
