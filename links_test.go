package carousel_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var (
	fencedCode   = regexp.MustCompile("(?s)```.*?```")
	inlineCode   = regexp.MustCompile("`[^`\n]*`")
	relativeLink = regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`)
	heading      = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation  = regexp.MustCompile(`[^\pL\pN _-]`)
)

func prose(page string) string {
	return fencedCode.ReplaceAllString(string(must(os.ReadFile(page))), "")
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(prose(page), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestEveryLinkInTheDocsResolves(t *testing.T) {
	checked := 0
	require.NoError(t, filepath.WalkDir(".", func(page string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(page) != ".md" {
			return err
		}
		for _, link := range relativeLink.FindAllStringSubmatch(inlineCode.ReplaceAllString(prose(page), ""), -1) {
			target, anchor := page, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); assert.NoError(t, err, page) && anchor != "" {
				assert.Contains(t, anchors(target), anchor, "%s links to %s", page, target)
			}
			checked++
		}
		return nil
	}))
	require.Greater(t, checked, 100)
}

func TestTheIndexListsEveryPage(t *testing.T) {
	index := prose("docs/README.md")
	for _, page := range append(must(filepath.Glob("docs/*.md")), must(filepath.Glob("docs/internals/*.md"))...) {
		if name := strings.TrimPrefix(filepath.ToSlash(page), "docs/"); name != "README.md" {
			assert.True(t, strings.Contains(index, "]("+name+")"), "docs/README.md does not list %s", name)
		}
	}
}
