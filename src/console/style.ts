import { BASE_STYLE } from '../codegen/doc/index.js';

/** The console's whole style sheet. */
export const STYLE = `${BASE_STYLE}
:root { --bad: #b42330; }
@media (prefers-color-scheme: dark) { :root { --bad: #ff8f98; } }
[hidden] { display: none !important; }
h1, h2, h3, p, ol { margin: 0; padding: 0; }
:focus-visible { outline: 2px solid var(--link); outline-offset: 1px; }
button, input, select, textarea {
  min-width: 0; min-height: 32px; padding: 4px 10px; border: 1px solid var(--line); border-radius: 7px;
  background: var(--card); color: inherit; font: 13px/1.5 var(--mono);
}
input, select, textarea { width: 100%; border-color: color-mix(in srgb, var(--soft) 50%, transparent); }
button { flex: none; max-width: 100%; font-family: inherit; font-weight: 550; cursor: pointer; }
button:hover { border-color: var(--link); }
button:disabled { opacity: .45; cursor: default; }
button.primary { border-color: var(--link); background: var(--link); color: var(--card); }
button.quiet { border-color: transparent; background: none; color: var(--soft); }
button.quiet:hover { color: var(--link); }
h3 { color: var(--soft); font-size: 11px; font-weight: 600; letter-spacing: .07em; text-transform: uppercase; }
small, .note { color: var(--soft); font-size: 13px; font-weight: 400; white-space: pre-line; }
[role=alert] { color: var(--bad); font-size: 13px; white-space: pre-wrap; }
.row { display: flex; flex-wrap: wrap; gap: 6px; align-items: center; }

body > header { gap: 8px; padding: 10px 16px; border-bottom: 1px solid var(--line); background: var(--card); }
h1 { flex: 1 1 260px; font-size: 17px; }
h1 small { margin-left: 8px; }
body > [role=alert]:not(:empty) { padding: 10px 16px; border-bottom: 1px solid var(--bad); font-size: 14px; }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 400px), 1fr)); gap: 16px; align-items: start; padding: 16px; }
dialog { width: min(760px, 100% - 24px); padding: 16px; border: 1px solid var(--line); border-radius: 12px; background: var(--card); color: inherit; }
dialog::backdrop { background: #0008; }
dialog[open], .compose, .compose form, .fields { display: grid; grid-template-columns: minmax(0, 1fr); gap: 8px; align-content: start; }
dialog .row { justify-content: end; }
h2 { font-size: 15px; }

.session { border: 1px solid var(--line); border-radius: 12px; background: var(--card); container: session / inline-size; }
.session > header { gap: 10px; padding: 6px 6px 6px 14px; }
.session > header button { margin-left: auto; }
.pill { padding: 0 9px; border-radius: 10px; background: var(--wash); color: var(--link); font: 600 12px/20px var(--mono); }
.pill:empty { display: none; }
.map, .compose, .log { min-width: 0; padding: 12px 14px; border-top: 1px solid var(--line); }
.canvas { max-height: 520px; padding: 0; overflow: auto; }
svg.down { max-height: 400px; }
svg .state rect { fill: var(--card); stroke: var(--soft); }
svg .state:hover rect { stroke-width: 1.2; }
svg .state.visited rect { fill: var(--wash); stroke: var(--link); }
svg .state.current rect { fill: var(--link); }
svg .state.current text { fill: var(--card); }
svg .state.current path { stroke: var(--card); }
svg .arrow.taken { stroke: var(--link); stroke-width: 2.6; }
svg marker path { fill: context-stroke; }
.path { color: var(--soft); font: 12px/1.6 var(--mono); text-align: center; }

.requests button { font-family: var(--mono); font-weight: 400; }
.requests [aria-pressed=true] { border-color: var(--link); background: var(--wash); color: var(--link); }
.compose form > button, .fields > button { justify-self: start; }
.compose .raw { grid-template-columns: minmax(0, 1fr) auto; margin-top: 6px; }
.field { display: grid; grid-template-columns: minmax(0, 1fr); gap: 4px; }
.caption { font: 600 12px/1.5 var(--mono); }
.caption small { font-size: 12px; }
.field .fields { padding-left: 10px; border-left: 2px solid var(--line); }
.item { position: relative; }
.item > button { position: absolute; top: -3px; right: 0; min-height: 24px; padding: 0 4px; }

.log ol { max-height: 340px; margin-top: 6px; overflow-y: auto; list-style: none; font: 12px/1.6 var(--mono); }
.log li { display: grid; grid-template-columns: 12ch 6ch minmax(0, 1fr); gap: 0 10px; padding: 2px 0; white-space: pre-wrap; }
.log time, .log small, .is-note, .is-end { color: var(--soft); font-size: 12px; }
.log small { white-space: nowrap; }
.is-call, .is-emit { border-top: 1px solid var(--tint); }
.is-call b, .is-emit b { color: var(--link); }
.is-reply b, .is-item b { color: var(--atom); }
.is-event b { color: var(--literal); }
.is-breach, .is-error { color: var(--bad); }
.is-breach span { grid-column: 1 / 4; padding-left: 10px; border-left: 2px solid; }
@container session (min-width: 860px) {
  .parts { display: grid; grid-template-columns: 1fr 1fr; }
  .map, .compose[hidden] + .log { grid-column: 1 / 3; }
  .compose { border-right: 1px solid var(--line); }
  .log ol { max-height: 75vh; }
}
@media (max-width: 640px) {
  h1 { flex-basis: 100%; }
  main { padding: 10px; }
  button, input, select { min-height: 38px; }
  input, select, textarea { font-size: 16px; }
}
`;
