package endpoint

import (
	"bytes"
	"context"
	"io"
	"net/http"

	"coffer/internal/fail"
)

// PostWithToken is Post with a bearer token, if there is one.
func (e Endpoint) PostWithToken(ctx context.Context, token, contentType string, body []byte) ([]byte, error) {
	if token == "" {
		return e.Post(ctx, contentType, body)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url.String(), bytes.NewReader(body))
	if err != nil {
		return nil, e.failed(ctx, err)
	}
	request.Header = http.Header{"Authorization": {"Bearer " + token}, "Content-Type": {contentType}}
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	response, err := (&http.Client{Timeout: patience, CheckRedirect: stay}).Do(request)
	if err != nil {
		return nil, e.failed(ctx, err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return nil, fail.New(nil, "%s answered %d", e, response.StatusCode).Hint("check the URL and the API key")
	}
	answer, err := io.ReadAll(http.MaxBytesReader(nil, response.Body, maxAnswer))
	if err != nil {
		return nil, e.failed(ctx, err)
	}
	return answer, nil
}
