#include "command_line.h"
#include "examples.h"
#include "version.h"

#include <emi/app/commands.h>
#include <emi/base/text.h>

#include <fmt/core.h>

namespace emi {
namespace {

constexpr char manual_opening[] = R"(.TH EMI 1 "" "emi {}" "User Commands"
.SH NAME
emi \- simulate excitable tissue cell by cell
.SH SYNOPSIS
.B emi
.I COMMAND
.RI [ ARGUMENTS ]
.br
.B emi
.IR FILE .prm
.RI [ OPTIONS ]
.SH DESCRIPTION
.B emi
solves the EMI model: Laplace's equation inside each cell and in the bath,
joined by membranes with ion channels and by gap junctions.
A .prm file names a geometry, a cell model, stimuli and probes.
A run writes a folder with report.html, tables of probes and cells, and time series for ParaView.
.PP
Units are um, ms, mV, mS/cm, mS/cm^2, uF/cm^2, kOhm*cm^2, uA/cm^2 and nA,
unless a value carries its own, as in
.BR "20 us" .
.SH COMMANDS
Each takes
.BR \-\-help .
)";

constexpr char manual_closing[] = R"(.SH EXIT STATUS
.TP
.B 0
Done.
.TP
.B 2
Bad input. The message gives the file, the line and the cause.
.TP
.B 3
Numerical failure. The results so far stay readable.
.TP
.B 1
Anything else, such as a full disk.
.TP
.B 128 + signal
Interrupted.
.SH ENVIRONMENT
.TP
.B OMP_NUM_THREADS
The number of threads, unless
.B \-\-threads
gives it.
.TP
.B EMI_CXX
The compiler for your own cell models, or
.B none
to interpret them.
.TP
.B EMI_CACHE
Where compiled models and built meshes are kept; by default ~/.cache/emi.
.TP
.B EMI_CACHE_SIZE
The most that the meshes may take, by default 4 GB. With 0, none is kept.
.TP
.B EMI_PROCESSOR
.BR x86\-64 ,
.B x86\-64\-v3
(AVX2) or
.B x86\-64\-v4
(AVX\-512): which of the package's programs runs. By default, the last that the processor can run.
.SH EXAMPLES
.EX
emi init myocyte_strand
emi run myocyte_strand/myocyte_strand.prm \-\-set \(aqTime/End=10\(aq
.EE
.SH SEE ALSO
The manual is in share/doc/emi under the installation's prefix.
For the package, begin with /usr/share/doc/emi/doc/tutorial.md.
)";

/// `flags` take no value and `valued` options take one; `words` are what else may follow.
constexpr char completion_script[] = R"script(# Completes the commands of emi in bash.
_emi() {{
  local typed=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}}
  local flags='' valued='' words=''
  case "${{COMP_WORDS[*]:1:COMP_CWORD - 1}} " in
{}  esac
  COMPREPLY=() # Where it stays empty, bash offers files.
  [[ " $valued " == *" $previous "* ]] && return
  [[ $typed == -* ]] && words="--help $flags $valued"
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$typed")
}}
complete -o default -F _emi emi
)script";

std::string roff(std::string_view text) {
  std::string result = "\\&"; // So that a leading point or apostrophe is no request.
  for (const char c : text)
    result += c == '-' ? "\\-" : c == '\\' ? "\\e" : c == '\'' ? "\\(aq" : std::string(1, c);
  return result;
}

void print_section(const Command &command) {
  std::string usage = "emi " + command.name;
  for (const Option &option : command.options)
    if (!option.name.starts_with('-') || option.required)
      usage += " " + option.name;
  fmt::print(".SS {}\n{}.\n", roff(usage), roff(command.help));
  for (const Option &option : command.options)
    fmt::print(".TP\n.B {}\n{}\n", roff(trim(option.flag() + " " + option.value_name())),
               roff(option.help_with_unit()));
}

/// The words that can follow `prefix`, which is empty or a group's name and a space.
std::vector<std::string> members(const std::vector<Command> &commands, const std::string &prefix) {
  std::vector<std::string> words;
  for (const Command &command : commands)
    if (command.name.starts_with(prefix) && command.name.find(' ', prefix.size()) == prefix.npos)
      words.push_back(command.name.substr(prefix.size()));
  return words;
}

std::string completion_case(const Command &command, const std::vector<Command> &commands) {
  if (!command.action)
    return fmt::format("    '{0} ') words='{1}' ;;\n", command.name,
                       join(members(commands, command.name + " "), " "));
  std::vector<std::string> flags, valued;
  for (const Option &option : command.options)
    if (option.name.starts_with('-'))
      (option.value_name().empty() ? flags : valued).push_back(option.flag());
  return fmt::format("    '{} '*{}) flags='{}' valued='{}' words='{}' ;;\n", command.name,
                     command.name == "run" ? " | *.prm' '*" : "", join(flags, " "),
                     join(valued, " "), command.name == "init" ? join(example_names(), " ") : "");
}

} // namespace

int manual_command() {
  fmt::print(manual_opening, version());
  for (const Command &command : command_table())
    if (command.action)
      print_section(command);
  fmt::print("{}", manual_closing);
  return 0;
}

int completion_command() {
  const std::vector<Command> commands = command_table();
  std::string cases =
      fmt::format("    ' ') flags='--version' words='{}' ;;\n", join(members(commands, ""), " "));
  std::string run; // Last, since it also serves any line that names a .prm file.
  for (const Command &command : commands)
    (command.name == "run" ? run : cases) += completion_case(command, commands);
  fmt::print(completion_script, cases + run);
  return 0;
}

} // namespace emi
