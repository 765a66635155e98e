import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { signIn } from "../data/session.ts";
import { Field, useSubmission } from "../ui/form.tsx";
import { Page, Problem } from "../ui/page.tsx";

export function SignIn(): VNode {
  const { busy, error, onSubmit } = useSubmission((answers) => signIn(answers("user"), answers("password")));
  const form = useRef<HTMLFormElement>(null);
  useEffect(() => form.current?.querySelector("input")?.focus(), []);
  return (
    <main class="sign-in">
      <img src="icon.svg" alt="" />
      <Page title="Sign in" heading="Sign in to Tocsin">
        <form ref={form} class="card" onSubmit={onSubmit}>
          <Field label="User" name="user" autocomplete="username" autocapitalize="none" required />
          <Field label="Password" name="password" type="password" autocomplete="current-password" required />
          {error !== undefined && <Problem error={error} />}
          <button type="submit" class="primary" aria-disabled={busy}>
            Sign in
          </button>
        </form>
      </Page>
    </main>
  );
}
