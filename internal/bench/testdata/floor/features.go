//go:build features

package main

import (
	"context"
	"fmt"
	"net/http"
	"os"

	"github.com/go-piv/piv-go/v2/piv"
	"github.com/modelcontextprotocol/go-sdk/mcp"
)

// With this tag the floor also links an MCP server and a PIV client, and runs neither.
func init() {
	if len(os.Args) < 100 {
		return
	}
	server := mcp.NewServer(&mcp.Implementation{}, nil)
	mcp.AddTool(server, &mcp.Tool{}, func(context.Context, *mcp.CallToolRequest, struct{}) (*mcp.CallToolResult, struct{}, error) {
		return nil, struct{}{}, nil
	})
	handler := mcp.NewStreamableHTTPHandler(func(*http.Request) *mcp.Server { return server }, nil)
	fmt.Println(server.Run(context.Background(), &mcp.StdioTransport{}), http.ListenAndServeTLS("", "", "", handler), must(piv.Open("")).PrivateKey)
}
