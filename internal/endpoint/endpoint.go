// Package endpoint posts to a URL that the user gave, and to no other.
package endpoint

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"time"

	"coffer/internal/fail"
)

const (
	patience  = 30 * time.Second
	maxAnswer = 4 << 20
)

// Endpoint is an HTTP or HTTPS URL.
type Endpoint struct{ url *url.URL }

// Parse reads a URL. Its errors do not repeat it.
func Parse(address string) (Endpoint, error) {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return Endpoint{}, fail.New(fail.ErrUsage, "that is not an http or https URL").
			Hint("give one like https://example.org/path or http://127.0.0.1:8545")
	}
	return Endpoint{u}, nil
}

// String is the host alone, since the rest of a URL often holds an API key.
func (e Endpoint) String() string { return e.url.Host }

// Post sends body and gives the answer. It follows no redirect.
func (e Endpoint) Post(ctx context.Context, contentType string, body []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url.String(), bytes.NewReader(body))
	if err != nil {
		return nil, e.failed(ctx, err)
	}
	request.Header.Set("Content-Type", contentType)
	client := http.Client{
		Timeout:       patience,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return nil, e.failed(ctx, err)
	}
	defer func() { _ = response.Body.Close() }()
	if code := response.StatusCode; code != http.StatusOK {
		return nil, fail.New(nil, "%s answered %d %s", e, code, http.StatusText(code)).
			Hint("check the URL; a redirect is not followed")
	}
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer+1))
	if err != nil {
		return nil, e.failed(ctx, err)
	}
	if len(answer) > maxAnswer {
		return nil, fail.New(nil, "the answer of %s is past the limit of 4 MiB", e).Hint("check the URL")
	}
	return answer, nil
}

func (e Endpoint) failed(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	return fail.New(nil, "cannot reach %s: %w", e, err).Hint("check the URL and the network")
}
