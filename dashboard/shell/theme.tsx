import type { VNode } from "preact";
import { useState } from "preact/hooks";

const KEY = "tocsin-theme";
const systemIsDark = (): boolean => matchMedia("(prefers-color-scheme: dark)").matches;

/** Browsers may refuse storage; the choice then lasts until the page is closed. */
function withStorage(use: (storage: Storage) => void): void {
  try {
    use(localStorage);
  } catch {}
}

const { dataset } = document.documentElement;
withStorage((storage) => {
  dataset.theme = storage.getItem(KEY) ?? "system";
});

/** Switches between light and dark. Choosing what the system has goes back to following the system. */
export function ThemeButton(): VNode {
  const isDark = (): boolean => dataset.theme === "dark" || (dataset.theme !== "light" && systemIsDark());
  const [dark, setDark] = useState(isDark);
  const toggle = (): void => {
    const toDark = !isDark();
    const other = toDark ? "dark" : "light";
    const theme = toDark === systemIsDark() ? "system" : other;
    dataset.theme = theme;
    withStorage((storage) => storage.setItem(KEY, theme));
    setDark(toDark);
  };
  return (
    <button type="button" class="subtle" onClick={toggle}>
      {dark ? "Light" : "Dark"} theme
    </button>
  );
}
