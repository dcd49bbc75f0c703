from .building import three_stage as three_stage
from .checking import check as check
from .file import CaseFile as CaseFile
from .file import from_table as from_table
from .file import load_case as load_case
from .file import to_table as to_table
from .names import materials_of as materials_of
from .names import trap_labels as trap_labels
