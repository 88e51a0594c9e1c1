// Package assets holds the prompts and the graph of the demo vault. All of it
// is fiction about a bicycle shop's assistant.
package assets

import "embed"

// Demo holds demo/prompts, a tree of prompts with their tags in front matter,
// and demo/graph.json, a plain Engram snapshot.
//
//go:embed demo
var Demo embed.FS
