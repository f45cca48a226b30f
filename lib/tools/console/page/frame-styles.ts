/** The themes, the header, and the controls that every view uses. */
export const FRAME_STYLES = `
:root {
  color-scheme: light dark;
  --page: #f6f6f9; --card: #fff; --inset: #f6f6f9; --line: #e0e1e9; --text: #1b1d28; --muted: #626779;
  --accent: #4d41d1; --accent-soft: #edebfd; --on-solid: #fff;
  --bad: #b81f2e; --bad-soft: #fdeaec; --warning: #8a4b00; --warning-soft: #fdf0d9; --good: #0a7150; --good-soft: #e1f5ec;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, 'Liberation Mono', monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #101118; --card: #181a24; --inset: #12131b; --line: #2b2e3d; --text: #e7e8ef; --muted: #9ba0b4;
    --accent: #aaa3ff; --accent-soft: #272550; --on-solid: #101118;
    --bad: #ff8f98; --bad-soft: #3d1a20; --warning: #f3c275; --warning-soft: #3a2c14; --good: #74d6ae; --good-soft: #143328;
  }
}
.bad { --tone: var(--bad); --tone-soft: var(--bad-soft); }
.warning { --tone: var(--warning); --tone-soft: var(--warning-soft); }
.good { --tone: var(--good); --tone-soft: var(--good-soft); }

* { box-sizing: border-box; margin: 0; }
html { scroll-padding: 130px 0 40px;  }
body {
  background: var(--page); color: var(--text); overflow-wrap: anywhere;
  font: 14px/1.5 system-ui, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif;
}
a { color: var(--accent); text-decoration: none; }
a:hover { text-decoration: underline; }
ul { padding: 0; list-style: none; }
code, pre, kbd { font: 12.5px/1.55 var(--mono); }
h1 { font-size: 24px; line-height: 1.25; letter-spacing: -0.01em; }
h2 { font-size: 16px; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
[tabindex='-1']:focus { outline: none; }
.muted { color: var(--muted); }
strong.bad, strong.warning, .count.bad, .count.warning { color: var(--tone); font-weight: 650; }

#skip { position: fixed; z-index: 3; top: -60px; left: 12px; }
#skip:focus { top: 8px; }
header {
  position: sticky; z-index: 2; top: 0; display: flex; align-items: center; gap: 24px; height: 52px;
  padding: 0 max(24px, 50% - 576px); background: var(--card); border-bottom: 1px solid var(--line); white-space: nowrap;
}
.brand { display: flex; align-items: center; gap: 9px; color: inherit; font-size: 15px; font-weight: 650; }
.brand svg { flex: none; width: 24px; height: 24px; }
#bar { display: flex; flex: 1; align-items: center; gap: 12px; min-width: 0; }
.broker { overflow: hidden; text-overflow: ellipsis; }
nav { display: flex; flex: 1; gap: 4px; }
nav a { padding: 5px 12px; border-radius: 7px; color: var(--muted); font-weight: 550; }
nav a[aria-current] { background: var(--accent-soft); color: var(--accent); }
.state { color: var(--tone, var(--muted)); font-weight: 550; }
.state::before { content: ''; display: inline-block; width: 8px; height: 8px; margin-right: 7px; border-radius: 50%; background: currentColor; }
#banner { position: sticky; z-index: 1; top: 52px; }
#banner p { padding: 12px max(24px, 50% - 576px); background: var(--bad-soft); border-bottom: 1px solid var(--bad); }
#banner strong { color: var(--bad); font-size: 16px; }
#banner .detail { display: block; max-height: 5em; overflow: auto; font: 12.5px/1.55 var(--mono); }
.stale .tiles dd, .stale .subscriptions td { opacity: 0.6; }
main { max-width: 1200px; margin: 0 auto; padding: 24px; }
footer { margin-top: 28px; color: var(--muted); font-size: 12.5px; text-align: center; }
.zone { margin-left: 28px; }
kbd { margin-left: 14px; padding: 0 6px; border: 1px solid var(--line); border-radius: 4px; background: var(--card); }
kbd + kbd:nth-child(3) { margin-left: 3px; }

button, input, select {
  min-height: 32px; padding: 4px 12px; border: 1px solid var(--line); border-radius: 7px;
  background: var(--card); color: inherit; font: inherit;
}
input { width: 300px; min-width: 0; }
button { cursor: pointer; font-weight: 550; white-space: nowrap; }
button:hover { border-color: var(--muted); }
button:disabled, button[aria-disabled] { border-color: var(--line); opacity: 0.5; cursor: default; }
button.small { min-height: 24px; padding: 1px 8px; font-size: 12px; }
button[data-result]::after { content: attr(data-result); }
button.replay { color: var(--accent); }
button.purge { color: var(--bad); }
button.primary { border-color: transparent; background: var(--accent); color: var(--on-solid); }
button.danger { background: var(--bad); }
.buttons, form { display: flex; gap: 8px; }
progress { display: block; width: 100%; max-width: 420px; height: 10px; accent-color: var(--accent); }

.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.badge, .chip { display: inline-block; padding: 0 8px; border-radius: 6px; font-size: 12.5px; font-weight: 500; line-height: 22px; }
.badge { background: var(--line); color: var(--text); }
.badge.warning { background: var(--warning-soft); color: var(--warning); }
.chip { border: 1px solid var(--line); background: var(--card); line-height: 20px; }
.notice {
  display: flex; align-items: center; justify-content: space-between; gap: 12px; margin: 12px 0; padding: 9px 14px;
  border-radius: 8px; background: var(--tone-soft, var(--accent-soft));
}
.notice strong { color: var(--tone); }
.notice a { white-space: nowrap; }
.empty { padding: 28px; color: var(--muted); text-align: center; }
.facts { display: grid; grid-template-columns: fit-content(40%) minmax(0, 1fr); gap: 4px 16px; align-items: baseline; }
.facts dt { color: var(--muted); }
.clamp { display: -webkit-box; overflow: hidden; -webkit-box-orient: vertical; -webkit-line-clamp: 3; }

dialog { width: 520px; margin: auto; padding: 22px; border: 1px solid var(--line); border-radius: 12px; background: var(--card); color: inherit; }
dialog::backdrop { background: rgb(8 9 14 / 60%); }
dialog h2 { font-size: 19px; }
dialog > * + * { margin-top: 14px; }
dialog .buttons { flex-wrap: wrap; justify-content: end; }
dialog progress { max-width: none; }

@media (max-width: 720px) {
  header { gap: 8px; padding: 0 12px; }
  .brand span { position: absolute; clip-path: inset(50%); }
  .broker, .mode, .transport, footer { display: none; }
  #bar { gap: 4px; font-size: 13px; }
  nav a { padding: 5px 7px; }
  main, #banner p { padding: 14px 12px; }
  h1 { font-size: 20px; }
  button, input, select { min-height: 38px; }
}
`;
