//go:build features

package main

import (
	"context"
	"encoding/xml"
	"fmt"
	"net/http"
	"os"

	"github.com/aws/smithy-go/aws-http-auth/sigv4"
	"github.com/aymanbagabas/go-udiff"
	"github.com/decred/dcrd/dcrec/secp256k1/v4/ecdsa"
	"github.com/go-piv/piv-go/v2/piv"
	"github.com/golang-jwt/jwt/v5"
	"github.com/gomodule/redigo/redis"
	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/smallstep/pkcs7"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

// With this tag the floor also links the larger libraries of Coffer's features, and runs none.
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
	fmt.Println(must(http.Get("")), must(redis.DialURL("")), xml.Unmarshal(nil, new(string)), must(pkcs7.Parse(nil)).Verify(),
		must(jwt.Parse("", nil)), udiff.Lines("", ""), ecdsa.SignCompact(nil, nil, false), sigv4.New().SignRequest(nil),
		japanese.All, korean.All, simplifiedchinese.All, traditionalchinese.All, charmap.All)
}
