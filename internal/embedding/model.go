package embedding

import (
	"context"
	"encoding/json"
	"slices"

	"coffer/internal/endpoint"
	"coffer/internal/fail"
)

// MaxDimensions is the longest vector that is accepted.
const MaxDimensions = 8192

// Model embeds text. The zero value is the lexical one.
type Model struct {
	name, token string
	at          endpoint.Endpoint
}

// Remote is a model behind OpenAI's /v1/embeddings or Ollama's /api/embed, which
// take the same request. The token may be empty.
func Remote(url, name, token string) (Model, error) {
	at, err := endpoint.Parse(url)
	return Model{name, token, at}, err
}

// Name is what an entry calls the model.
func (m Model) Name() string {
	if m.name == "" {
		return LexicalModel
	}
	return m.name
}

// Embed gives a vector for each text.
func (m Model) Embed(ctx context.Context, texts ...string) ([][]float32, error) {
	vectors := make([][]float32, 0, len(texts))
	if m.name == "" {
		for _, text := range texts {
			vectors = append(vectors, Lexical(text))
		}
		return vectors, nil
	}
	// Sixteen of the longest vectors fit in the largest answer that is read.
	for batch := range slices.Chunk(texts, 16) {
		more, err := m.ask(ctx, batch)
		if err != nil {
			return nil, err
		}
		vectors = append(vectors, more...)
	}
	return vectors, nil
}

func (m Model) ask(ctx context.Context, texts []string) ([][]float32, error) {
	request, err := json.Marshal(struct {
		Model string   `json:"model"`
		Input []string `json:"input"`
	}{m.name, texts})
	if err != nil {
		return nil, err
	}
	body, err := m.at.PostWithToken(ctx, m.token, "application/json", request)
	if err != nil {
		return nil, err
	}
	var answer struct {
		Embeddings [][]float32
		Data       []struct {
			Index     int
			Embedding []float32
		}
	}
	err = json.Unmarshal(body, &answer)
	vectors := answer.Embeddings
	if vectors == nil {
		vectors = make([][]float32, len(answer.Data))
		for _, item := range answer.Data {
			if item.Index >= 0 && item.Index < len(vectors) {
				vectors[item.Index] = item.Embedding
			}
		}
	}
	if err != nil || len(vectors) != len(texts) || slices.ContainsFunc(vectors, func(v []float32) bool { return len(v) == 0 || len(v) > MaxDimensions }) {
		return nil, fail.New(nil, "%s did not answer with an embedding for each text", m.at).
			Hint("give the whole URL, ending in /v1/embeddings or /api/embed")
	}
	return vectors, nil
}
