package embedding

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"reflect"
	"testing"
)

func TestLexicalLikeness(t *testing.T) {
	base := Lexical("Widen the range when volatility is high")
	for text, within := range map[string][2]float64{
		"WIDEN the range, when volatility is high!": {0.999, 1.001},
		"Widen ranges in high volatility":           {0.6, 0.9},
		"Soup for lunch on Tuesdays":                {-0.15, 0.15},
	} {
		if got := Cosine(base, Lexical(text)); got < within[0] || got > within[1] {
			t.Errorf("%q: %.3f", text, got)
		}
	}
	for _, text := range []string{"価格が高い", "🙂", "a"} {
		if got := Cosine(Lexical(text), Lexical(text)); got < 0.999 {
			t.Errorf("%q has no direction", text)
		}
	}
}

func TestEndpoints(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var request struct {
			Model string
			Input []string
		}
		switch {
		case json.NewDecoder(r.Body).Decode(&request) != nil || request.Model != "m" || len(request.Input) != 2:
			w.WriteHeader(http.StatusBadRequest)
		case r.URL.Path == "/api/embed":
			fmt.Fprint(w, `{"embeddings":[[1,0],[0,1]]}`)
		case r.Header.Get("Authorization") == "Bearer key":
			fmt.Fprint(w, `{"data":[{"index":1,"embedding":[0,1]},{"index":0,"embedding":[1,0]}]}`)
		default:
			fmt.Fprint(w, `{"data":[{"index":7,"embedding":[0,1]},{"index":0,"embedding":[1,0]}]}`)
		}
	}))
	defer server.Close()
	for _, c := range []struct {
		path, token string
		ok          bool
	}{{"/api/embed", "", true}, {"/v1/embeddings", "key", true}, {"/v1/embeddings", "", false}} {
		model, _ := Remote(server.URL+c.path, "m", c.token)
		got, err := model.Embed(t.Context(), "a", "b")
		if (err == nil) != c.ok || c.ok && !reflect.DeepEqual(got, [][]float32{{1, 0}, {0, 1}}) {
			t.Errorf("%v: %v, %v", c, got, err)
		}
	}
}
