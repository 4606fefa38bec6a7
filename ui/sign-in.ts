import { hasToken, setToken } from "./api.js";
import { h } from "./dom.js";
import { card, field, form, problem } from "./parts.js";

/** Asks for the job's token, and resolves once one has been given. It is kept for this tab alone. */
export function signIn(main: HTMLElement): Promise<void> {
  return new Promise((resolve) => {
    const token = h("input", {
      type: "password",
      required: true,
      pattern: "\\s*[!-~]+\\s*",
      autocomplete: "current-password",
    });
    const submit = (): void => {
      setToken(token.value.trim());
      resolve();
    };
    const content = form(submit, field("Token", token), h("button", { class: "primary" }, "Open"));
    main.replaceChildren(
      h(
        "div",
        { class: "sign-in" },
        card("This job needs its token", undefined, content, hasToken() && problem("That token was refused.")),
      ),
    );
    token.focus();
  });
}
