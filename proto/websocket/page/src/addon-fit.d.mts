// The build puts the library beside the page, which loads it with no bundler.
export * from "@xterm/addon-fit";
