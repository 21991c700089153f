export { renderDiagram } from './diagram.js';
export { renderMermaid } from './mermaid.js';
export { renderPage } from './page.js';
export { proseOf } from './prose.js';
export { stateGraphOf } from './state-graph.js';
export { BASE_STYLE } from './style.js';
