// SPDX-License-Identifier: GPL-2.0
/* dot: a map's nodes and edges in Graphviz's language. */
#include <endian.h>
#include <errno.h>
#include <string.h>

#include "cfdsctl.h"

static bool is_key(const struct cfds_mark *mark)
{
	return mark->kind == CFDS_MARK_KEY || mark->kind == CFDS_MARK_DEAD_KEY ||
	       mark->kind == CFDS_MARK_PIVOT;
}

/* Graphviz reads a label as HTML, and then expands the backslashes in it. */
static void print_label(const char *text)
{
	for (; *text; text++) {
		if (strchr("&<>\"'[]", *text))
			printf("&#%d;", *text);
		else
			printf(*text == '\\' ? "\\%c" : "%c", *text);
	}
}

/* A mark has only the start of a byte key, and its length. */
static int print_key(const struct args *args, const struct map *map, const struct cfds_mark *mark)
{
	uint64_t start = htobe64(mark->value);
	bool cut = map->byte_keys && mark->slot > sizeof(start);
	struct key bytes = byte_key((const char *)&start, cut ? sizeof(start) : mark->slot);
	char text[64] = "";
	FILE *file = fmemopen(text, sizeof(text), "w");

	if (!file)
		return report_no_memory();
	write_key(file, map->byte_keys ? bytes : u64_key(mark->value),
		  key_style(args) | WRITE_ASCII);
	fclose(file);
	print_label(text);
	if (cut)
		printf("<i>... %u bytes</i>", mark->slot);
	return STATUS_DONE;
}

static int print_node(const struct args *args, const struct map *map, const struct cfds_mark *node,
		      const struct cfds_mark *marks, int count)
{
	bool empty = true;

	printf("\tn%u [label=<<table border=\"0\" cellborder=\"1\" cellspacing=\"0\"><tr>",
	       node->node);
	for (const struct cfds_mark *mark = marks; mark < marks + count; mark++) {
		bool dead = mark->kind == CFDS_MARK_DEAD_KEY;

		if (mark->node != node->node || !is_key(mark))
			continue;
		printf("<td bgcolor=\"%s\">%s",
		       dead ? "lightgray" : mark->kind == CFDS_MARK_KEY ? "white" : "lightblue",
		       dead ? "<s>" : "");
		if (print_key(args, map, mark))
			return STATUS_FAILED;
		printf("%s</td>", dead ? "</s>" : "");
		empty = false;
	}
	printf("%s</tr></table>>, tooltip=\"level %llu\"];\n",
	       empty ? "<td bgcolor=\"lightblue\"> </td>" : "", node->value);
	return STATUS_DONE;
}

static void print_edge(const struct cfds_mark *mark)
{
	if (mark->kind == CFDS_MARK_CHILD)
		printf("\tn%u -> n%llu [label=\"%u\"];\n", mark->node, mark->value, mark->slot);
	else if (mark->kind == CFDS_MARK_NEXT)
		printf("\t{ rank=same; n%u -> n%llu [style=dashed]; }\n", mark->node, mark->value);
}

int run_dot(const struct args *args)
{
	static struct cfds_mark marks[CFDS_SHAPE_MAX];
	struct map map;
	int count, status = map_open(&map, args->words[0], CFDS_OPEN_RDONLY);

	if (status)
		return status;
	count = cfds_map_shape(map.fd, marks, CFDS_SHAPE_MAX);
	if (count == -E2BIG)
		return report(STATUS_FAILED,
			      "'%s' is too large to draw, with %llu entries; load a few hundred into a new map",
			      map.stat.name, map.stat.counts.entries);
	if (count < 0)
		return report_errno(count, "cannot draw '%s'", map.stat.name);

	printf("digraph cfds {\n"
	       "\tlabel=\"%s, %llu entries. Blue steers searches; gray is deleted.\";\n"
	       "\tnode [shape=plain];\n"
	       "\tedge [arrowsize=0.6, fontsize=9];\n",
	       cfds_type_name(map.stat.config.type), map.stat.counts.entries);
	for (int i = 0; i < count; i++)
		if (marks[i].kind == CFDS_MARK_NODE &&
		    print_node(args, &map, &marks[i], marks, count))
			return STATUS_FAILED;
	for (int i = 0; i < count; i++)
		print_edge(&marks[i]);
	puts("}");
	return STATUS_DONE;
}
