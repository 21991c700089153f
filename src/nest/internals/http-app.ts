// Nest has no hook between adding an app's routes and adding its 404 handler, after which no route is reached.
import type { HttpServer } from '@nestjs/common';

/** Whether the 404 handler is in place already. */
export function isInitialized(app: object): boolean {
  return (app as { isInitialized?: boolean }).isInitialized === true;
}

export function beforeNotFoundHandler(adapter: HttpServer, addRoutes: () => void): void {
  const setNotFoundHandler = adapter.setNotFoundHandler!.bind(adapter);
  adapter.setNotFoundHandler = (...args): unknown => {
    addRoutes();
    return setNotFoundHandler(...args);
  };
}
