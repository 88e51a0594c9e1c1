//go:build features

package main

// With this tag the floor also loads the two large libraries that the features need.
import (
	_ "github.com/go-piv/piv-go/v2/piv"
	_ "github.com/modelcontextprotocol/go-sdk/mcp"
)
