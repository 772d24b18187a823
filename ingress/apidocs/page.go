package apidocs

import (
	"bytes"
	"crypto/sha256"
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"strings"
)

var (
	//go:embed page.html
	layout string
	//go:embed page.css
	style string
)

// securityPolicy allows the page's own style sheet, its empty icon, and nothing else.
func securityPolicy() string {
	digest := sha256.Sum256([]byte(style))
	return "default-src 'none'; style-src 'sha256-" + base64.StdEncoding.EncodeToString(digest[:]) +
		"'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
}

type chapter struct {
	ID, Title, Intro, Source string
	Sections                 []section
}

func render(routes, sockets *value) ([]byte, error) {
	page, err := template.New("page").Funcs(template.FuncMap{
		// Paragraphs and `code` are all the Markdown that the descriptions use.
		"paragraphs": func(text string) []string { return strings.Split(strings.TrimSpace(text), "\n\n") },
		"spans":      func(text string) []string { return strings.Split(text, "`") },
		"isCode":     func(span int) bool { return span%2 == 1 },
	}).Parse(layout)
	if err != nil {
		return nil, fmt.Errorf("parse the page's template: %w", err)
	}
	var html bytes.Buffer
	err = page.Execute(&html, map[string]any{"Style": template.CSS(style), "Chapters": []chapter{
		{"rest", "REST", routes.text("info", "description"), "openapi.json", routeSections(routes)},
		{"sockets", "Sockets", sockets.text("info", "description"), "asyncapi.json", socketSections(sockets)},
		{"shared", "Shared by the routes", "", "", sharedSections(routes)},
	}})
	if err != nil {
		return nil, fmt.Errorf("render the page: %w", err)
	}
	return html.Bytes(), nil
}
