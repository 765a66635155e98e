import { call, session } from "./api.ts";
import { useShared } from "./shared-value.ts";

export async function loadSession(): Promise<void> {
  session.set(await (await call("GET", "session")).json());
}

export async function signIn(user: string, password: string): Promise<void> {
  session.set(await (await call("POST", "session", { body: { user, password } })).json());
}

export async function signOut(): Promise<void> {
  await call("DELETE", "session");
  session.set(null);
}

/** Whether to offer controls that change things. It is the API that enforces roles. */
export function useCanOperate(): boolean {
  const role = useShared(session)?.role;
  return role === "operator" || role === "admin";
}
