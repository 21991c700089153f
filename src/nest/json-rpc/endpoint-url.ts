/**
 * A request's URL with the endpoint's own path. The reference serves the paths below its own too,
 * and a caller must not be able to use one of those to get round middleware on the exact path.
 */
export function endpointUrl(path: string, url = ''): string {
  const query = url.indexOf('?');
  return query < 0 ? path : path + url.slice(query);
}
