export const defaultWebSocket = (): unknown => (globalThis as { WebSocket?: unknown }).WebSocket;
