import type { ComponentChildren, VNode } from "preact";
import { useEffect } from "preact/hooks";
import { messageOf } from "../../core/errors.ts";
import { ApiError, isNotFound } from "../data/api.ts";
import { trouble } from "../data/live.ts";
import { useShared } from "../data/shared-value.ts";
import type { Resource } from "../data/use-resource.ts";
import { capitalised } from "../text/format.ts";

interface PageProps {
  /** For the browser's tab, and for the heading unless that is given. */
  title: string;
  heading?: ComponentChildren;
  /** What goes under the heading. */
  summary?: ComponentChildren;
  tools?: ComponentChildren;
  children?: ComponentChildren;
}

export function Page({ title, heading = title, summary, tools, children }: PageProps): VNode {
  useEffect(() => {
    document.title = `${title} · Tocsin`;
  }, [title]);
  return (
    <>
      <div class="page-head">
        <div class="page-title">
          <h1>{heading}</h1>
          {summary && <p class="page-summary">{summary}</p>}
        </div>
        {tools && <div class="tools">{tools}</div>}
      </div>
      {children}
    </>
  );
}

/** `flush` is for a table, which brings its own padding. */
export function Card(props: { title: string; flush?: boolean; children: ComponentChildren }): VNode {
  return (
    <section class={props.flush ? "card flush" : "card"} aria-label={props.title}>
      <h2>{props.title}</h2>
      {props.children}
    </section>
  );
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

export function Problem({ error }: { error: unknown }): VNode {
  return (
    <p class="problem" role="alert">
      {capitalised(messageOf(error))}
    </p>
  );
}

interface LoadedProps<T> {
  resource: Resource<T>;
  /** Shown in place of the API's 404. */
  missing?: VNode;
  children: (data: T) => ComponentChildren;
}

/** Draws a resource once it has come, under whatever went wrong in reading it. */
export function Loaded<T>({ resource: { data, error }, missing, children }: LoadedProps<T>): VNode {
  const bannerSaysIt = useShared(trouble) && error instanceof ApiError && error.status === undefined;
  if (missing && isNotFound(error)) return missing;
  return (
    <>
      {error !== undefined && !(bannerSaysIt && data !== undefined) && <Problem error={error} />}
      {data === undefined ? error === undefined && <p class="loading">Loading…</p> : children(data)}
    </>
  );
}
