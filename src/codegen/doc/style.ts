/** The colours and the diagram, which the console shares. The diagram's font sizes are those that diagram.ts measures by. */
export const BASE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --tint: #f3f5f8; --line: #dfe3ea; --ink: #1b2130; --soft: #5d6779;
  --link: #2f55c8; --wash: #e9eefc; --atom: #0b7261; --literal: #a2480d; --predefined: #8241b5;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", "Liberation Mono", monospace;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #0f1218; --card: #171b24; --tint: #1c212c; --line: #2b3240; --ink: #e4e8f0; --soft: #98a2b5;
    --link: #92adff; --wash: #222c48; --atom: #63d2b9; --literal: #f2ab73; --predefined: #cda3f2;
  }
}
* { box-sizing: border-box; }
body {
  margin: 0; background: var(--page); color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.55 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif;
}

.canvas { padding: 24px; overflow-x: auto; container-type: inline-size; }
svg { display: block; max-width: 100%; margin: auto; font: 12px var(--mono); }
svg a:hover { text-decoration: none; }
svg text { fill: var(--soft); dominant-baseline: central; }
svg .entry, svg marker path { fill: var(--soft); }
svg .arrow { fill: none; stroke: var(--soft); stroke-width: 1.2; }
svg .label rect { fill: var(--card); }
svg .label text { fill: var(--ink); text-anchor: middle; }
svg .state rect { fill: var(--wash); stroke: var(--link); stroke-width: 1.2; }
svg .state:hover rect { stroke-width: 2.4; }
svg .state path { stroke: var(--link); opacity: .35; }
svg .state .name { fill: var(--ink); font-size: 14px; font-weight: 600; text-anchor: middle; }
svg .stop rect { fill: var(--tint); stroke: var(--soft); }
svg.down { display: none; }
@media screen and (min-width: 641px) {
  svg.large { max-width: none; }
}
@container (max-width: 560px) {
  svg.across { display: none; }
  svg.down { display: block; }
}
`;

/** The page's whole style sheet. */
export const STYLE = `${BASE_STYLE}
a { color: var(--link); text-decoration: none; }
a:hover { text-decoration: underline; }
p, h1, h3, h4, ul, pre, dl, dd, figure { margin: 0; padding: 0; }
ul { list-style: none; }
code, .users { font: 13px/1.6 var(--mono); }
pre { white-space: pre-wrap; }
[id] { scroll-margin-top: 20px; }

main { max-width: 980px; margin: 0 auto; padding: 48px 32px 96px; }
nav { padding: 24px 20px; border-top: 1px solid var(--line); background: var(--card); }
nav .home { padding: 0 8px; color: var(--ink); font-size: 17px; font-weight: 650; }
nav p { margin: 22px 8px 6px; }
nav li a { display: block; padding: 2px 8px; border-radius: 6px; color: var(--ink); font: 13px/1.6 var(--mono); }
nav li a:hover { background: var(--wash); color: var(--link); text-decoration: none; }
nav p, .kicker, th, h4, dt {
  color: var(--soft); font-size: 11px; font-weight: 600; letter-spacing: .07em; text-transform: uppercase;
}

header { margin-bottom: 28px; }
h1 { font-size: 38px; line-height: 1.25; letter-spacing: -.02em; }
h2 { margin: 48px 0 14px; font-size: 21px; letter-spacing: -.01em; }
h3 { font: 600 16px/1.5 var(--mono); }
h3.prose { font-family: inherit; }
.facts, .note, .head p, .stays, figcaption { color: var(--soft); }
.facts span + span::before { content: "·"; margin: 0 9px 0 5px; }
.note { margin-top: 2px; font-size: 14px; white-space: pre-line; }

.card { margin-bottom: 16px; border: 1px solid var(--line); border-radius: 12px; background: var(--card); overflow: hidden; }
.card:target { border-color: var(--link); box-shadow: 0 0 0 3px var(--wash); }
.head { display: flex; flex-wrap: wrap; gap: 4px 20px; align-items: baseline; justify-content: space-between; padding: 14px 20px; }
.head p, .stays, figcaption { font-size: 13px; }
.pill { display: inline-block; padding: 0 9px; border-radius: 10px; background: var(--wash); font: 12px/20px var(--mono); }
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th, h4 { padding: 7px 20px; border-top: 1px solid var(--line); background: var(--tint); text-align: left; }
th.request { width: 46%; }
th.next { width: 19%; }
td, .events li { padding: 10px 20px; border-top: 1px solid var(--line); vertical-align: top; }
code.name { font-weight: 600; }
code.shape { display: block; color: var(--soft); font-size: 12px; }
.events code.shape { display: inline; margin-left: 8px; }
.atom { color: var(--atom); }
.literal { color: var(--literal); }
.predefined { color: var(--predefined); }

.type { display: grid; grid-template-columns: 200px minmax(0, 1fr); gap: 6px 20px; margin-bottom: 8px; padding: 14px 20px; }
.type h3 { font-size: 14px; }
.type h3 a { color: inherit; }
.type .note { color: inherit; }
dl { display: grid; grid-template-columns: 92px minmax(0, 1fr); gap: 3px 8px; align-items: baseline; margin-top: 8px; }
.users { line-height: 25px; }
.typescript { color: var(--soft); }
.example { padding: 2px 6px; border-radius: 5px; background: var(--tint); }

figcaption { padding: 9px 20px; border-top: 1px solid var(--line); }

@media screen and (min-width: 1000px) {
  body { padding-left: 240px; }
  nav { position: fixed; inset: 0 auto 0 0; width: 240px; border-top: 0; border-right: 1px solid var(--line); overflow-y: auto; }
}
@media (max-width: 640px) {
  main { padding: 24px 12px; }
  .type { grid-template-columns: minmax(0, 1fr); }
  th, h4, td, .events li, .head, .type, .canvas { padding-inline: 10px; }
  th.request { width: 36%; }
  th.next { width: 30%; }
}
@media print {
  nav { display: none; }
  .type, tr { break-inside: avoid; }
}
`;
