import { COLOURS } from '../views/site';

const HUES = [245, 165, 22, 205, 330, 100, 280, 42, 185, 355];
const colours = Array.from({ length: COLOURS }, (_, index) => `.colour-${index} { --hue: ${HUES[index]}; }`);

/** The themes, the header and the sidebar. */
export const FRAME_STYLES = `
:root {
  color-scheme: light dark;
  --page: #f7f7fa; --card: #fff; --line: #e2e3ea; --text: #1b1d28; --muted: #626779;
  --accent: #4d41d1; --accent-soft: #edebfd; --string: #0a7150; --warning: #8a4b00; --warning-soft: #fdf0d9;
  --stroke-light: 52%; --ink-light: 25%; --tint-light: 95%; --tint-strength: 75%;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, 'Liberation Mono', monospace;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #101118; --card: #181a24; --line: #2b2e3d; --text: #e7e8ef; --muted: #9ba0b4;
    --accent: #aaa3ff; --accent-soft: #272550; --string: #74d6ae; --warning: #f3c275; --warning-soft: #3a2c14;
    --stroke-light: 62%; --ink-light: 82%; --tint-light: 18%; --tint-strength: 32%;
  }
}
${colours.join('\n')}
[class*='colour-'] {
  --stroke: hsl(var(--hue) 58% var(--stroke-light));
  --ink: hsl(var(--hue) 65% var(--ink-light));
  --tint: hsl(var(--hue) var(--tint-strength) var(--tint-light));
}
.colourless { --stroke: var(--muted); --ink: var(--muted); --tint: var(--page); }

* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
html { scroll-padding-top: 120px; }
body {
  display: grid; grid-template: auto 1fr / 256px minmax(0, 1fr); min-height: 100vh;
  background: var(--page); color: var(--text);
  font: 15px/1.5 system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif;
}
a { color: var(--accent); text-decoration: none; }
a:hover { text-decoration: underline; }
ul { padding: 0; list-style: none; }
code, pre, .type, .place { font: 13px/1.55 var(--mono); }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
[tabindex='-1']:focus { outline: none; }

#skip { position: fixed; z-index: 2; top: -60px; left: 12px; padding: 8px 14px; font: inherit; }
#skip:focus { top: 8px; }

header {
  position: sticky; z-index: 1; top: 0; grid-column: 1 / -1;
  display: flex; align-items: center; gap: 8px 20px; min-height: 56px; padding: 8px 20px;
  background: var(--card); border-bottom: 1px solid var(--line);
}
.brand { display: flex; align-items: center; gap: 10px; width: 256px; color: inherit; font-weight: 650; }
.brand svg { width: 26px; }
#search {
  flex: 0 1 440px; min-width: 0; padding: 7px 12px; font: inherit; color: inherit;
  background: var(--page); border: 1px solid var(--line); border-radius: 8px;
}
header nav { display: flex; gap: 2px; margin-left: auto; white-space: nowrap; }
nav a { padding: 5px 10px; border-radius: 6px; color: var(--muted); font-size: 14px; }
nav a:hover { color: var(--text); text-decoration: none; }
nav a[aria-current] { background: var(--accent-soft); color: var(--accent); }

.sidebar {
  position: sticky; top: 56px; height: calc(100vh - 56px); overflow-y: auto; padding: 28px 12px;
  border-right: 1px solid var(--line);
}
.sidebar .kind { padding: 0 8px 8px; }
.sidebar details[open] { margin-bottom: 10px; }
.sidebar summary {
  display: flex; align-items: center; gap: 9px; padding: 4px 8px; border-radius: 6px;
  font-size: 14px; font-weight: 600; cursor: pointer;
}
.sidebar summary:hover { background: var(--tint); }
.sidebar summary::before { content: ''; flex: none; width: 9px; height: 9px; border-radius: 3px; background: var(--stroke); }
.sidebar summary::-webkit-details-marker { display: none; }
.sidebar small { margin-left: auto; color: var(--muted); font-weight: 400; }
.sidebar a { display: block; padding: 4px 8px 4px 26px; }
.sidebar a, .sidebar summary span { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }

main { max-width: 1240px; padding: 28px 40px 80px; overflow-wrap: anywhere; }
.scripted .view:not(.current), html:not(.scripted) :is(#search, #skip) { display: none; }
html:not(.scripted) .view { margin-bottom: 96px; }

@media (max-width: 860px), print {
  body { grid-template-columns: minmax(0, 1fr); }
  header { flex-wrap: wrap; gap: 8px; padding: 10px 14px; }
  .brand { width: auto; }
  #search { flex-basis: 100%; order: 1; font-size: 16px; }
  .sidebar { display: none; }
  main { padding: 20px 14px 48px; }
}
@media print { header { display: none; } }
`;
