// Package assets holds the prompts and the graph of the demo vault. All of it
// is fiction about a bicycle shop's assistant.
package assets

import "embed"

// Demo holds demo/prompts, whose files each begin with a line of tags,
// demo/earlier with their first revisions, and demo/graph.json, a plain Engram
// snapshot.
//
//go:embed demo
var Demo embed.FS
