/** For commands that must tidy up before they end. The reason is the signal's name. */
export function stopOnSignals(stop: AbortController = new AbortController()): AbortSignal {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort(signal));
  return stop.signal;
}
