export { renderMermaid } from './mermaid.js';
export { renderPage } from './page.js';
