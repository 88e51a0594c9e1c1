// Package jsonrpc calls an Ethereum node or wallet over HTTP with JSON-RPC 2.0.
package jsonrpc

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"coffer/internal/endpoint"
	"coffer/internal/fail"
)

// Client calls one server. It prints as the server's host.
type Client struct{ endpoint.Endpoint }

// New checks a URL. It sends nothing.
func New(address string) (Client, error) {
	e, err := endpoint.Parse(address)
	return Client{e}, err
}

// Error is a server's refusal.
type Error struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return fmt.Sprintf("%.200q (code %d)", e.Message, e.Code) }

// Call calls a method and decodes its result. A null result gives T's zero
// value, so ask for a pointer where that is an answer.
func Call[T any](ctx context.Context, c Client, method string, params ...any) (result T, err error) {
	request, err := json.Marshal(struct {
		Version string `json:"jsonrpc"`
		ID      int    `json:"id"`
		Method  string `json:"method"`
		Params  []any  `json:"params"`
	}{"2.0", 1, method, append([]any{}, params...)})
	if err != nil {
		return result, err
	}
	body, err := c.Post(ctx, "application/json", request)
	if err != nil {
		return result, err
	}
	var answer struct {
		Result json.RawMessage `json:"result"`
		Error  *Error          `json:"error"`
	}
	if json.Unmarshal(body, &answer) != nil || answer.Error == nil && answer.Result == nil {
		return result, fail.New(nil, "%s does not answer in JSON-RPC", c).Hint("check the URL")
	}
	if answer.Error != nil {
		return result, fmt.Errorf("%s refused %s: %w", c, method, answer.Error)
	}
	if json.Unmarshal(answer.Result, &result) != nil {
		return result, fail.New(nil, "the answer of %s to %s is malformed", c, method).Hint("check that it is an Ethereum node")
	}
	return result, nil
}

var errNotHex = errors.New("it is not 0x and hex digits")

// Data is bytes, written as 0x and hex.
type Data []byte

func (d Data) String() string { return "0x" + hex.EncodeToString(d) }

// MarshalText implements encoding.TextMarshaler.
func (d Data) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Data) UnmarshalText(text []byte) error {
	digits, prefixed := strings.CutPrefix(string(text), "0x")
	decoded, err := hex.DecodeString(digits)
	if !prefixed || err != nil {
		return errNotHex
	}
	*d = decoded
	return nil
}

// Quantity is a number, written as 0x and hex.
type Quantity uint64

// MarshalText implements encoding.TextMarshaler.
func (q Quantity) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%#x", uint64(q)), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (q *Quantity) UnmarshalText(text []byte) error {
	digits, prefixed := strings.CutPrefix(string(text), "0x")
	n, err := strconv.ParseUint(digits, 16, 64)
	if !prefixed || err != nil {
		return errNotHex
	}
	*q = Quantity(n)
	return nil
}
