/** The letter and the seconds of each unit that a duration is shown in, largest first. */
export const TIME_UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["m", 60],
  ["s", 1],
] as const;
