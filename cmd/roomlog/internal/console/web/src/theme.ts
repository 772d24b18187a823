/** Light and dark. The system's choice holds until the user makes their own. */
import { button } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const stored = "roomlog.theme";

/** Announces "change", for what is drawn without CSS. */
export const theme = new EventTarget();

export function themeSwitch(): HTMLElement {
  const isDark = () => (localStorage.getItem(stored) ?? (system.matches ? "dark" : "light")) === "dark";
  const apply = () => {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    control.textContent = isDark() ? "Light mode" : "Dark mode";
    theme.dispatchEvent(new Event("change"));
  };
  const flip = () => {
    localStorage.setItem(stored, isDark() ? "light" : "dark");
    apply();
  };
  const control = button("", flip, { class: "quiet" });
  system.addEventListener("change", apply);
  apply();
  return control;
}
