/** A logger that keeps its lines in `lines`. */
export function recordingLogger(lines: Record<string, unknown>[] = [], context = {}) {
  const write = (level: string, message: string, fields = {}) =>
    void lines.push({ level, message, ...context, ...fields });
  const at = (level: string) => (message: string, fields?: object) => write(level, message, fields);
  return {
    lines,
    debug: at("debug"),
    info: at("info"),
    warn: at("warn"),
    error: at("error"),
    repeating: write,
    isEnabled: () => true,
    with: (fields: object) => recordingLogger(lines, { ...context, ...fields }),
    named: (name: string) => recordingLogger(lines, { ...context, logger_name: name }),
  };
}
