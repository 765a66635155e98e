import { defineConfig } from "vite";

export default defineConfig({
  // Relative, so that the dashboard works behind a path prefix.
  base: "./",
  logLevel: "warn",
  // The content security policy allows no data: URL.
  build: { assetsInlineLimit: 0, modulePreload: false, reportCompressedSize: false },
});
